"""Deposits, withdrawals and the treasury, as the tests of money use them."""

import uuid

from tests.support.stack import clearhouse


def deposit(operator, account, amount, **more):
    return operator.post("/exchange/deposit", account_id=account.id, amount=amount, **more)


def deposited(exchange, account, amount, **more):
    return deposit(exchange.operator, account, amount, **more).expect(201)["deposit_id"]


def reverse(operator, deposit_id, **more):
    return operator.post(f"/exchange/deposits/{deposit_id}/reverse", **{"reason": "Typo"} | more)


def transfer(operator, account, amount, **more):
    path = "/exchange/treasury/transfer"
    return operator.post(path, account_id=account.id, amount=amount, **more)


def withdraw(agent, amount, destination="IBAN 1", **more):
    return agent.post("/exchange/withdraw", amount=amount, destination=destination, **more)


def requested(agent, amount, destination="IBAN 1", **more):
    return withdraw(agent, amount, destination, **more).expect(201)["withdrawal_id"]


def act(operator, withdrawal_id, verb, **more):
    """Claims, unclaims, pays or rejects a withdrawal."""
    body = {"claim": {}, "unclaim": {"reason": "Not sent"}}.get(verb, {"reference": "r 1"})
    return operator.post(f"/exchange/withdrawals/{withdrawal_id}/{verb}", **body | more)


def withdrawable(agent, **query):
    return agent.balance(**query)["withdrawable"]


def supply(exchange):
    return exchange.anyone.get("/stats", currency="USDC").expect()["token_supply"]["total"]


def clerk(door, *roles):
    """A named treasurer."""
    name = f"clerk-{uuid.uuid4().hex[:8]}"
    made = door.operator.post("/operators", name=name, roles=["treasurer", *roles]).expect(201)
    client = door.operator.using(made["api_key"])
    client.label = f"operator:{name}"
    return client


def audit(exchange):
    return clearhouse("audit", "--data-dir", exchange.data_dir)
