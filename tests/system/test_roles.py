"""Calls every route with every role, and holds the answers against the table in the manual."""

import re
import uuid
from pathlib import Path

import pytest

from clearhouse_gateway.auth.access import Audience
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.server.routes import API_ROUTES
from tests.support.stack import profile

MANUAL = Path(__file__).parents[2] / "docs/guides/operators.md"
GUARDED = [route for route in API_ROUTES if route.access.needs_credential]
NO_RIGHT = {"NOT_AUTHORIZED", "INSUFFICIENT_SCOPE"}


def name_of(route):
    return re.sub(r"{\w+}", "{id}", route.name.replace(" /v1", " "))


def documented():
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\|(.*)\|$", MANUAL.read_text(), re.M)
    table = {role: set(re.findall(r"`([A-Z]+ /\S+)`", routes)) for role, routes in rows}
    table = {role: table[role] for role in Role}
    reads = {name_of(r) for r in GUARDED if r.method == "GET" and r.access.admits_operators}
    table[Role.VIEWER] = reads - set().union(*table.values())
    return table


def admitted(caller):
    """Each request is malformed, or names nothing, so that one that is admitted changes nothing."""
    found = set()
    for route in GUARDED:
        path = re.sub(r"{\w+}", str(uuid.uuid4()), route.declared.path_format.removeprefix("/v1"))
        answer = caller.request(route.method, path, content=b"[")
        assert answer.status not in (401, 500, 503), (route.name, answer)
        if answer.code not in NO_RIGHT:
            found.add(name_of(route))
    return found


@pytest.mark.parametrize("role", Role)
def test_a_role_has_the_documented_rights_and_no_other(exchange, role):
    operator, table = exchange.appoint(role), documented()
    rights = table[role] | table[Role.VIEWER]
    assert admitted(operator) == rights
    refusals = operator.actions(operator=operator.name, limit=200)
    assert sum(each["code"] == "NOT_AUTHORIZED" for each in refusals) == len(GUARDED) - len(rights)


def test_the_shared_key_has_every_role(exchange):
    assert admitted(exchange.operator) == set().union(*documented().values())


def test_an_admins_token_has_three_roles_and_moves_no_money(exchange):
    table = documented()
    token = exchange.operator.delegate(scope="settlement:admin")
    # Any token may ask for a narrower one, and to pay into its own account.
    own = {"POST /auth/tokens", "POST /exchange/deposit"}
    assert admitted(token) == table["viewer"] | table["support"] | table["mediator"] | own
    asked = {"account_id": exchange.register().id, "amount": 1}
    token.post("/exchange/deposit", **asked).refused("NOT_AUTHORIZED")
    token.issue(account_id=asked["account_id"]).refused("NOT_AUTHORIZED")


def test_an_account_gets_to_no_route_of_the_operators(alice):
    closed = {name_of(each) for each in GUARDED if each.access.audience is Audience.OPERATOR}
    assert len(closed) > 20
    assert not closed & admitted(alice)


def test_only_an_admin_registers_without_an_invitation(exchange):
    with exchange.replica(INVITE_CODE="sesame") as door:
        statuses = {
            role: door.admit(exchange.appoint(role)).post("/accounts/register", **profile()).status
            for role in Role
        }
    assert statuses == dict.fromkeys(Role, 403) | {Role.ADMIN: 201}


def test_a_viewer_reads_what_is_private_and_is_no_party(exchange, alice, bob):
    viewer, token = exchange.appoint("viewer"), alice.delegate()
    alice.dispute(escrow_id := alice.hold(bob)).expect()
    assert viewer.get(f"/accounts/{alice.id}").expect()["contact_email"]
    assert viewer.view(token)["jti"] == token.jti
    assert viewer.case(escrow_id)["escrow_id"] == viewer.escrow(escrow_id)["id"]
    me = viewer.get("/auth/me").expect()
    assert (me["account_id"], me["administers"], me["mediates"]) == (None, True, False)
