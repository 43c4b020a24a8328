"""Callers of the REST API."""

import copy
import uuid

import httpx

from clearhouse_contracts.errors import Code
from tests.support.waiting import eventually


class Answer:
    def __init__(self, response):
        self.response = response
        self.status = response.status_code
        self.headers = response.headers
        assert response.headers["content-type"] == "application/json", response.text
        assert response.headers["x-request-id"]
        self.json = response.json()

    def __repr__(self):
        return f"<{self.status} {self.response.text[:300]}>"

    @property
    def code(self):
        return self.json["error"]["code"] if self.status >= 400 else None

    def expect(self, status=200):
        assert self.status == status, self
        return self.json

    def refused(self, code, naming=""):
        """Checks the whole envelope, and that its message names the cause."""
        error = self.expect(Code[code].status)["error"]
        assert set(error) == {"code", "message", "request_id", "details"}
        assert error["code"] == code, self
        assert error["request_id"] == self.headers["x-request-id"]
        assert naming in error["message"], self
        if self.status in (429, 503):
            assert int(self.headers["retry-after"]) >= 1
        return error


class Client:
    def __init__(self, http, credential=None):
        self.http = http
        self.credential = credential

    def at(self, http):
        other = copy.copy(self)
        other.http = http
        return other

    def using(self, credential):
        other = copy.copy(self)
        other.credential = credential
        return other

    def request(self, method, path, headers=None, **options):
        own = {"Authorization": f"Bearer {self.credential}"} if self.credential else {}
        return Answer(self.http.request(method, path, headers=own | (headers or {}), **options))

    def get(self, path, **query):
        return self.request("GET", path, params=query)

    def put(self, path, **body):
        return self.request("PUT", path, json=body)

    def post(self, path, /, key=None, **body):
        return self.request("POST", path, {"Idempotency-Key": key} if key else {}, json=body)

    def insist(self, path, /, key=None, **body):
        """Retries by key until the outcome is known, as a careful client does."""
        key = key or str(uuid.uuid4())

        def attempt():
            try:
                answer = self.post(path, key=key, **body)
            except httpx.TransportError:
                return None
            return None if answer.status == 503 else answer

        return eventually(attempt, 90)

    def issue(self, **terms):
        """Limits may be given by their own names."""
        limits = {name: terms.pop(name) for name in list(terms) if name.startswith("per_")}
        return self.post(
            "/auth/tokens", **{"agent_id": "helper", "spending_limits": limits} | terms
        )

    def delegate(self, **terms):
        issued = self.issue(**terms).expect(201)
        token = self.using(issued["access_token"])
        token.jti = issued["jti"]
        return token

    def revoke(self, token, **more):
        return self.post(f"/auth/tokens/{token.jti}/revoke", **more)

    def view(self, token):
        return self.get(f"/auth/tokens/{token.jti}").expect()

    def actions(self, **query):
        return self.get("/operators/actions", **query).expect()["actions"]

    def escrow(self, escrow_id):
        return self.get(f"/exchange/escrows/{escrow_id}").expect()

    def status_of(self, escrow_id):
        return self.escrow(escrow_id)["status"]

    def case(self, escrow_id):
        return self.get(f"/disputes/{escrow_id}").expect()

    def resolve(self, escrow_id, resolution, **more):
        return self.post("/exchange/resolve", escrow_id=escrow_id, resolution=resolution, **more)


class Agent(Client):
    def __init__(self, http, credential, account_id, name):
        super().__init__(http, credential)
        self.id = account_id
        self.name = name

    def create(self, provider, amount=10, **more):
        return self.post("/exchange/escrow", provider_id=provider.id, amount=amount, **more)

    def hold(self, provider, amount=10, **more):
        return self.create(provider, amount, **more).expect(201)["escrow_id"]

    def batch(self, provider, *items, **more):
        escrows = [{"provider_id": provider.id, "amount": 10} | item for item in items]
        return self.post("/exchange/escrow/batch", escrows=escrows, **more)

    def release(self, escrow_id, **more):
        return self.post("/exchange/release", escrow_id=escrow_id, **more)

    def refund(self, escrow_id, **more):
        return self.post("/exchange/refund", escrow_id=escrow_id, **more)

    def dispute(self, escrow_id, reason="Not as agreed", **more):
        return self.post("/exchange/dispute", escrow_id=escrow_id, reason=reason, **more)

    def act(self, escrow_id, action, /, **body):
        return self.post(f"/exchange/escrow/{escrow_id}/{action}", **body)

    def deliver(self, escrow_id, content="The work", **more):
        return self.act(escrow_id, "deliver", content=content, **more)

    def release_part(self, escrow_id, percent, **more):
        return self.act(escrow_id, "partial-release", release_percent=percent, **more)

    def capture(self, escrow_id, amount=None, **more):
        return self.act(escrow_id, "capture", amount=amount, **more)

    def pay(self, provider, amount=10, **more):
        return self.post("/exchange/instant-settle", provider_id=provider.id, amount=amount, **more)

    def offer(self, escrow_id, percent):
        return self.act(escrow_id, "offer", release_percent=percent)

    def testify(self, escrow_id, summary="It was so", **more):
        return self.act(escrow_id, "evidence", evidence_type="content", summary=summary, **more)

    def balance(self, **query):
        return self.get("/exchange/balance", **query).expect()

    def money(self, **query):
        """Available and held."""
        balance = self.balance(**query)
        return balance["available"], balance["held_in_escrow"]

    def trust(self):
        return self.get(f"/reputation/{self.id}").expect()["trust"]

    def subscribe(self, receiver, **more):
        return self.put("/accounts/webhook", url=receiver.url, **more).expect()["secret"]

    def deliveries(self, **query):
        return self.get("/accounts/webhook/deliveries", **query).expect()["deliveries"]
