"""Roles from claims, and the rules of approval."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.operators import approval_rules as rules
from clearhouse_gateway.operators.oidc import name_in, roles_in
from clearhouse_gateway.operators.rules import OperatorRecord, Role
from clearhouse_gateway.operators.settings import OperatorSettings
from clearhouse_runtime.environment import SettingsError
from clearhouse_runtime.settings import load

NOW = datetime(2030, 1, 1, tzinfo=UTC)
ADA = OperatorRecord("ada", "Ada", frozenset(Role), NOW)
BOB = replace(ADA, id="bob", name="Bob")
ASKED = rules.Approval(
    **dict.fromkeys(["id", "account_id", "currency", "command_type", "answer_type", "about"], ""),
    **dict.fromkeys(["subject_id", "note", "request_key", "command", "fingerprint"]),
    kind="deposit",
    warnings=(),
    amount=1,
    requested_by=ADA.name,
    requester_id=ADA.id,
    created_at=NOW,
    expires_at=NOW + rules.LIFETIME,
)


@pytest.mark.parametrize(
    ("claims", "roles"),
    [
        ({"resource_access": {"ours": {"roles": ["support", "other"]}}}, {"support"}),
        ({"resource_access": {"theirs": {"roles": ["admin", "clearhouse-admin"]}}}, set()),
        ({"realm_access": {"roles": ["admin", "clearhouse-viewer"]}}, {"viewer"}),
        ({"roles": "clearhouse.mediator clearhouse:admin"}, {"mediator", "admin"}),
        ({"groups": ["/Risk team", "/x/clearhouse-admin", "treasurer"]}, {"support"}),
        ({"roles": [{}, 1], "groups": 1, "realm_access": [], "resource_access": "ours"}, set()),
    ],
)
def test_roles_are_read_where_providers_put_them(claims, roles):
    assert roles_in(claims, "ours", {"Risk team": Role.SUPPORT}) == roles


def test_a_user_cannot_take_the_name_of_the_shared_key():
    assert name_in({"preferred_username": "Operator", "email": "o@example.com"}) == "o@example.com"


@pytest.mark.parametrize(
    ("requester", "approver"),
    [
        (ADA, ADA),
        (None, None),
        (ADA, replace(BOB, name="ADA", issuer="https://id.example")),
        (ADA, replace(BOB, creators=("middle", "ada"))),
        (replace(ADA, creators=("bob",)), BOB),
    ],
)
def test_nobody_approves_a_request_that_may_be_their_own(requester, approver):
    with pytest.raises(Refusal, match="Nobody approves their own"):
        rules.approve(ASKED, requester, approver, NOW)


def test_a_request_is_decided_once_and_in_time():
    approved = rules.approve(ASKED, ADA, BOB, NOW)
    assert (approved.status, approved.decided_by) == ("approved", "Bob")
    rejected = rules.reject(ASKED, ADA, "A typo", NOW)
    for asked, at in (approved, NOW), (rejected, NOW), (ASKED, ASKED.expires_at):
        with pytest.raises(Refusal, match="no longer pending"):
            rules.approve(asked, ADA, None, at)


@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from("xyz"), st.integers(1, 120))))
def test_no_splitting_moves_more_than_the_threshold_unapproved(requests):
    moved = Counter()
    for operator, account, amount in requests:
        if not rules.needs_approval(amount, moved[operator], moved[account], 100):
            moved.update({operator: amount, account: amount})
    assert max(moved.values(), default=0) <= 100


def test_each_currency_can_have_a_threshold_of_its_own():
    given = {"approval_threshold": "0", "approval_thresholds": '{"usdc": 5}'}
    settings = load(OperatorSettings, given)
    assert [settings.threshold_for(each) for each in ("ATE", "USDC")] == [0, 5]
    assert load(OperatorSettings, {}).threshold_for("ATE") is None
    with pytest.raises(SettingsError, match="_CLIENT_ID"):
        load(OperatorSettings, {"operator_oidc_issuer": "https://id.example"})
