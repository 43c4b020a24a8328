"""What a grant says about one payment, before any budget is looked at."""

from typing import NamedTuple

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.rules import Account, comparison_key
from clearhouse_gateway.tokens.grants import Grant
from clearhouse_gateway.tokens.terms import Policy

METHOD = "token"
"""The settlement method of an escrow in credits."""


class Payment(NamedTuple):
    provider: Account | None
    """None if there is no such account, which the escrow service will say."""
    currency: str
    amount: int
    fee_base: int = 0
    """The part of `amount` on which the caller also pays a fee: that of a new escrow."""


class ProviderScores(NamedTuple):
    """A provider's two scores. A score that is None fails any minimum."""

    reputation: float | None = None
    trust: float | None = None


def require_allowed(grant: Grant, payment: Payment, scores: ProviderScores) -> None:
    """Refuses a payment by its method, currency, size or counterparty."""
    if grant.methods is not None and METHOD not in grant.methods:
        raise _denied("settlement_methods", f"The token's settlement_methods lack '{METHOD}'.")
    if grant.is_limited and payment.currency != grant.currency:
        message = f"The token's limits are in {grant.currency}, so it spends no other currency."
        raise Refusal(Code.SPENDING_LIMIT_EXCEEDED, message, {"limit": "currency", "remaining": 0})
    if grant.per_transaction is not None and payment.amount > grant.per_transaction:
        most, fee = grant.per_transaction, ", fees included," if grant.counts_fees else ""
        raise Refusal(
            Code.SPENDING_LIMIT_EXCEEDED,
            f"{payment.amount} {grant.currency}{fee} is above the per_transaction limit of {most}.",
            {"limit": "per_transaction", "amount": most, "remaining": most, "resets_at": None},
        )
    if payment.provider:
        _require_counterparty(grant.policy, payment.provider, scores)


def require_environment(grant: Grant, environment: str) -> None:
    if grant.environment not in (None, environment):
        message = (
            f"The token is for the environment {grant.environment!a}, and this is {environment}."
        )
        raise _denied("environment", message)


def _require_counterparty(policy: Policy, provider: Account, scores: ProviderScores) -> None:
    def denied(rule: str, cause: str) -> Refusal:
        return _denied(rule, f"The provider {cause} ({rule}).", provider_id=provider.id)

    blocked = {ids.parse(each) or comparison_key(each) for each in policy.blocked_agents or ()}
    if blocked and blocked & {provider.id, comparison_key(provider.bot_name)}:
        raise denied("blocked_agents", "is blocked")
    if policy.blocked_orgs and comparison_key(provider.developer_id) in map(
        comparison_key, policy.blocked_orgs
    ):
        raise denied("blocked_orgs", "belongs to a blocked organisation")
    allowed = set(map(comparison_key, policy.allowed_categories or ()))
    if allowed and allowed.isdisjoint(map(comparison_key, provider.skills)):
        raise denied("allowed_categories", "has none of the allowed skills")
    least, score = policy.require_min_reputation, scores.reputation
    if least and (score is None or score < least):
        raise denied("require_min_reputation", f"has a reputation of {score}, below {least}")
    least, score = policy.require_min_trust, scores.trust
    if least and (score is None or score < least):
        raise denied("require_min_trust", f"has a trust score of {score}, below {least}")
    if policy.require_certified and not provider.certified:
        raise denied("require_certified", "is not certified")


def _denied(rule: str, message: str, **details: str) -> Refusal:
    return Refusal(Code.COUNTERPARTY_DENIED, message, {"rule": rule, **details})
