"""A real Keycloak signs operators in, by the code flow with PKCE, and gives agents tokens.

Both are in this file so that they share one start of the server.
"""

import base64
import hashlib
import uuid
from urllib.parse import parse_qsl, urlsplit

import jwt
import pytest
from playwright.sync_api import expect

from tests.support import keycloak
from tests.support.console import button, require_accessible
from tests.support.proxies import serving_under

# The first test also waits for Keycloak to be fetched, built and started.

LEAVE = "Sign in with your organization"
PAST_RENEWAL_MS = 240_000  # Keycloak's access tokens last five minutes.


@pytest.fixture(scope="module")
def realm(tmp_path_factory):
    with keycloak.running(tmp_path_factory.mktemp("keycloak")) as server:
        yield server.new_realm()


@pytest.fixture(scope="module")
def door(exchange, realm):
    agents = {"SETTLEMENT_AUTH_ISSUER": realm.issuer, "SETTLEMENT_AUTH_AUDIENCE": "clearhouse"}
    with exchange.replica(**realm.settings, **agents) as door:
        realm.admit_console(door.url)
        yield door


@pytest.fixture
def name():
    return f"sam-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def entrance(open_console, door, realm):
    return lambda place="": open_console(None, place, door.url, provider=realm.issuer)


def log_in(page, name):
    button(page, LEAVE).click()
    page.get_by_label("Username").fill(name)
    page.get_by_label("Password", exact=True).fill(keycloak.Realm.PASSWORD)
    page.keyboard.press("Enter")


def requests_to(page, ending):
    """The parameters of each request to an address with this ending, from its body or its query."""
    sent = []

    def note(request):
        url = urlsplit(request.url)
        if url.path.endswith(ending):
            sent.append(dict(parse_qsl(request.post_data or url.query)))

    page.on("request", note)
    return sent


def test_an_operator_signs_in_acts_under_their_name_and_signs_out(
    entrance, realm, door, name, alice
):
    realm.add_user(name, "support")
    page = entrance(f"agents/{alice.id}")
    expect(button(page, LEAVE)).to_be_focused()
    require_accessible(page)
    asked, traded = requests_to(page, "/auth"), requests_to(page, "/token")
    log_in(page, name)
    expect(page.locator(".who p")).to_have_text(f"{name}support")
    assert page.url == f"{door.url}/console#/agents/{alice.id}"
    digest = hashlib.sha256(traded[0]["code_verifier"].encode()).digest()
    assert asked[0]["code_challenge"] == base64.urlsafe_b64encode(digest).decode().rstrip("=")

    page.reload()
    button(page, "Suspend").click()
    expect(button(page, "Deposit")).to_have_count(0)
    button(page.get_by_role("dialog"), "Suspend").click()
    expect(button(page, "Reinstate")).to_be_visible()
    (logged,) = door.operator.get("/operators/actions", operator=name).expect()["actions"]
    assert (logged["target"], logged["outcome"]) == (alice.id, "succeeded")

    with page.expect_response(f"{door.url}/console"):
        button(page, "Sign out").click()
    expect(button(page, LEAVE)).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0
    button(page, LEAVE).click()
    expect(page.get_by_label("Username")).to_be_visible()


def test_a_session_is_renewed_once_for_all_requests_and_ends_with_the_providers(
    entrance, realm, name
):
    user = realm.add_user(name, "viewer")
    page = entrance("operators")
    page.clock.install()
    log_in(page, name)
    expect(page.get_by_role("link", name=name)).to_be_visible()
    traded = requests_to(page, "/token")
    page.clock.fast_forward(PAST_RENEWAL_MS)
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".services")).to_contain_text("ledger")
    assert [each["grant_type"] for each in traded] == ["refresh_token"]

    realm.admin("POST", f"/users/{user}/logout")
    page.clock.fast_forward(PAST_RENEWAL_MS)
    expect(page.locator(".entrance").get_by_role("alert")).to_contain_text("has ended")
    assert page.evaluate("sessionStorage.length") == 0


def test_a_person_without_a_role_is_told_so_and_another_can_sign_in(entrance, realm, name):
    realm.add_user(f"guest-{name}")
    realm.add_user(name, "treasurer")
    page = entrance()
    log_in(page, f"guest-{name}")
    expect(page.locator(".entrance").get_by_role("alert")).to_contain_text("role")
    with page.expect_response("**/console"):
        button(page, "Sign in as someone else").click()
    log_in(page, name)
    expect(page.locator(".who p")).to_have_text(f"{name}treasurer")


def test_a_disabled_operator_is_signed_out_though_the_provider_still_vouches(entrance, realm, name):
    realm.add_user(name, "admin")
    page = entrance("operators")
    log_in(page, name)
    row = page.get_by_role("row").filter(has_text=name)
    expect(row).to_contain_text("At the identity provider")
    button(row, "Disable").click()
    expect(page.get_by_text("This is you.")).to_be_visible()
    button(page.get_by_role("dialog"), "Disable").click()
    expect(page.locator(".entrance").get_by_role("alert")).to_contain_text("disabled")


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ("code=abc&state=of-another-tab", "was not started in this tab"),
        ("code=abc&state={state}&iss=elsewhere", "Another identity provider answered"),
        ("error=access_denied&state={state}", "refused: access_denied"),
        ("code=abc&state={state}", "refused: Code not valid"),
    ],
)
def test_an_answer_that_does_not_fit_signs_nobody_in(entrance, door, answer, complaint):
    page = entrance()
    asked = requests_to(page, "/auth")
    button(page, LEAVE).click()
    expect(page.get_by_label("Username")).to_be_visible()
    page.goto(f"{door.url}/console?{answer.format(**asked[0])}")
    expect(page.get_by_role("alert")).to_contain_text(complaint)
    assert ("?" in page.url, page.evaluate("sessionStorage.length")) == (False, 0)


def test_under_a_prefix_the_exchanges_own_audience_and_scopes_are_asked_for(
    open_console, exchange, realm, name
):
    other = realm.keycloak.new_realm()
    other.add_audience("second")
    other.add_user(name, "viewer")
    settings = other.settings | {"OPERATOR_OIDC_AUDIENCE": "https://exchange.example,second"}
    with (
        exchange.replica(**settings, OPERATOR_OIDC_SCOPE="openid email", ROOT_PATH="/pay") as door,
        serving_under("/pay", door.url, strips=True) as origin,
    ):
        other.admit_console(origin, "/pay")
        page = open_console(None, "operators", f"{origin}/pay", provider=other.issuer)
        asked = requests_to(page, "/auth")
        log_in(page, name)
        expect(page.locator(".who p")).to_have_text(f"{name}viewer")
        assert page.url == f"{origin}/pay/console#/operators"
    assert (asked[0]["audience"], asked[0]["scope"]) == ("https://exchange.example", "openid email")


def test_a_key_still_signs_in_while_the_provider_is_down(entrance, realm, door):
    page = entrance()
    page.route(f"{realm.issuer}/**", lambda route: route.abort())
    button(page, LEAVE).click()
    expect(page.get_by_role("alert")).to_contain_text("identity provider cannot be reached")
    page.get_by_label("API key or token").fill(door.operator.credential)
    page.keyboard.press("Enter")
    expect(page.get_by_role("navigation")).to_be_visible()


def test_the_policy_admits_only_the_exchange_and_the_provider(realm, door):
    policy = door.http.get(f"{door.url}/console").headers["content-security-policy"]
    assert policy.endswith(f"; connect-src 'self' {realm.keycloak.url}")


def test_an_agents_budget_holds_across_a_rotation_of_the_realms_key(realm, door, bob):
    owner = door.register(funds=1000)
    fetch_token = realm.add_agent({"agent_id": owner.name, "spending_limits": {"per_day": 500}})
    before = owner.using(fetch_token())
    before.hold(bob, 300)

    realm.rotate_key()
    after = owner.using(fetch_token())
    kids = {jwt.get_unverified_header(each.credential)["kid"] for each in (before, after)}
    assert len(kids) == 2
    after.create(bob, 201).refused("SPENDING_LIMIT_EXCEEDED", "200 left")
    after.hold(bob, 150)
    before.create(bob, 51).refused("SPENDING_LIMIT_EXCEEDED", "50 left")
    before.hold(bob, 50)
