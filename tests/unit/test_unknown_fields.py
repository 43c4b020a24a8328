"""Which fields are unknown, which are near misses, and which routes refuse those."""

import re
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts.errors import Code
from clearhouse_gateway.api.escrows.schemas import NewBatch, NewEscrow
from clearhouse_gateway.api.ledger.withdrawals.schemas import Decided
from clearhouse_gateway.http.unknown_fields import (
    MAX_HEADER_CHARACTERS,
    find,
    header_value,
    near_misses,
    shape_of,
)
from clearhouse_gateway.server.routes import API_ROUTES

MONEY_ROUTES = [route for route in API_ROUTES if route.moves_money]
MOVE_NO_MONEY = {
    *("register", "set_skills", "rotate_key", "set_limits"),
    *("suspend", "reinstate", "reset_key", "certify"),
    *("dispute", "freeze", "submit_evidence", "ask_party"),
    *("register_provider", "remove_provider"),
    *("post_work", "cancel_work", "place_bid", "withdraw_bid"),
    *("revoke_token", "lift_agent_ban", "rotate_signing_key"),
    *("set_webhook", "remove_webhook", "resend_webhook_delivery"),
    *("rotate_webhook_secret", "enable_webhook"),
    *("create_operator", "disable_operator", "enable_operator"),
    *("unclaim_withdrawal", "reject_request"),
    *("register_voucher_key", "verify_payment"),
    *("suspend_agent", "unsuspend_agent", "revoke_dashboard_token"),
}


def misses(schema, document):
    return {each.path: meant for each, meant in near_misses(find(shape_of(schema), document))}


def test_every_route_that_writes_is_known_to_move_money_or_not():
    """A new route fails this until it declares `moves_money`, or is listed above."""
    others = [each for each in API_ROUTES if each.method != "GET" and not each.moves_money]
    assert {each.declared.name for each in others} == MOVE_NO_MONEY
    about_money = {Code.INSUFFICIENT_BALANCE, Code.SPENDING_LIMIT_EXCEEDED}
    for route in others:
        assert (route.may_need_approval, route.fixed_amount) == (False, None), route.name
        assert about_money.isdisjoint(route.refusals), route.name


@pytest.mark.parametrize("route", MONEY_ROUTES, ids=lambda route: route.declared.name)
def test_one_slip_in_any_field_of_a_route_that_moves_money_is_noticed(route):
    shape = shape_of(route.body)
    for name in shape.spellings:
        camel = re.sub(r"_(.)", lambda found: found[1].upper(), name)
        slips = {camel, name.upper(), name.replace("_", "-"), f" {name}", f"{name}s"}
        for at in range(len(name) if len(name.replace("_", "")) > 5 else 0):
            slips.add(name[:at] + name[at + 1 :])
            slips.add(name[:at] + "q" + name[at + 1 :])
            slips.add(name[:at] + name[at + 1 : at + 2] + name[at] + name[at + 2 :])
        for slip in slips - shape.spellings.keys():
            assert misses(route.body, {slip: 1})[slip] in shape.spellings[name]


@pytest.mark.parametrize(
    "document",
    [
        {"note": 1, "client_ref": 1, "account": 1, "score": 1, "expires_at": 1},
        {"amount": 1, "fee_amount": 1},
        {"ttlMinutes": 5, "ttl_minutes": 5},
        {"bindng": None},
        {"deliverables": [{"amount": 3}]},
    ],
)
def test_another_word_or_a_second_spelling_is_no_near_miss(document):
    assert misses(NewEscrow, document) == {}


def test_nested_fields_are_compared_with_their_own_object():
    items = [{"binding": True, "bindng": True}, {"binding": None, "bindng": True}]
    items.append({"deliverables": [7, {"artifactHash": "a"}], "conditions": {"notBefore": 1}})
    assert misses(NewBatch, {"escrows": items, "groupId": "g"}) == {
        "escrows.1.bindng": "binding",
        "escrows.2.deliverables.1.artifactHash": "artifact_hash",
        "escrows.2.conditions.notBefore": "not_before",
        "groupId": "group_id",
    }


def test_a_field_with_two_names_is_present_under_either():
    assert misses(Decided, {"reason": "r", "referenc": "r"}) == {}
    assert misses(Decided, {"reasn": "r"}) == {"reasn": "reason"}


def test_another_case_is_noticed_among_any_number_of_unknown_fields():
    document = {f"x{number}": 1 for number in range(1000)} | {"ttlMinutes": 5}
    assert misses(NewEscrow, document) == {"ttlMinutes": "ttl_minutes"}


@given(st.lists(st.text(max_size=80), unique=True, min_size=1, max_size=60))
def test_the_header_is_short_plain_and_accounts_for_every_field(names):
    value = header_value(list(find(shape_of(None), dict.fromkeys(names))))
    assert len(value) <= MAX_HEADER_CHARACTERS
    assert re.fullmatch(r'[\w.~%"-]+(, [\w.~%"-]+)*(, \+\d+)?', value, re.ASCII)
    shown = value.split(", ")
    left_out = int(shown.pop()) if shown[-1].startswith("+") else 0
    assert len(shown) + left_out == len(names)
    for name, path in zip(names, shown, strict=False):
        assert name.startswith(unquote(path, errors="ignore")) or (name, path) == ("", '""')
