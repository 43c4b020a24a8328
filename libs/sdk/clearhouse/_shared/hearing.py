"""When a strategy's verdict may be carried out, by the built-in mediator or by an outside one."""

from collections.abc import Collection, Iterable
from datetime import datetime

from clearhouse._shared.blank import is_blank
from clearhouse.mediation import Case, Party

_PARTIES: frozenset[Party] = frozenset({"requester", "provider"})


def awaited_parties(
    evidence: Iterable[tuple[Party, datetime]],
    *,
    delivered_at: datetime | None,
    questioned: Collection[Party],
    time_over: bool,
) -> frozenset[Party]:
    """The parties that have not answered, and still have time to.

    A party has answered if it gave evidence after the latest delivery, and is not among the
    `questioned`, who have a question open. An offer does not count, so that trying to settle never
    costs a party its hearing.
    """
    heard = {party for party, at in evidence if delivered_at is None or at >= delivered_at}
    return frozenset() if time_over else _PARTIES - heard.difference(questioned)


def has_arbiter(case: Case) -> bool:
    """Whether the parties have chosen their own judge, so that strategies only advise."""
    return case.protection is not None and case.protection.arbiter_id is not None


def owes_delivery(case: Case) -> bool:
    """Whether the provider has accepted a binding escrow, and has handed nothing over.

    A requester that paid a part has received the result, though perhaps outside the exchange.
    """
    return case.binding and case.accepted and case.delivery is None and not case.holdback


def needs_person(
    case: Case, release_percent: int, *, may_pay: bool, by_facts: bool = False
) -> bool:
    """Whether the verdict is only advice, however sure its strategy is.

    `may_pay` says whether the escrow's terms allow a payment that nobody has asked for. `by_facts`
    is for the built-in rules, such as that of the hash, which no statement can change.
    """
    if has_arbiter(case):
        return True
    if release_percent == 0:
        # If a strategy could only ever rule for the requester, terms that forbid a payment would
        # win the requester a bond whenever the strategy errs.
        return bool(case.protection and case.delivery and not (may_pay or by_facts))
    if case.protection and not _requester_objects(case):
        return True  # A ruling would take its bond, which silence alone does not cost.
    return not may_pay or _lacks_work(case)


def must_wait(
    case: Case, release_percent: int, awaited: Collection[Party], *, by_facts: bool = False
) -> bool:
    """Whether the verdict would take something from a party that still has time to prevent that."""
    losers: dict[Party, bool] = {
        "requester": release_percent > 0,
        "provider": release_percent < 100,
    }
    if losers["provider"] and _may_still_deliver(case):
        return True
    return any(losers[party] and _is_heard_first(case, party, by_facts) for party in awaited)


def _lacks_work(case: Case) -> bool:
    """Only a protected escrow needs a delivery. For others the result may have gone another way."""
    return is_blank(case.delivery.content) if case.delivery else case.protection is not None


def _requester_objects(case: Case) -> bool:
    has_offered = case.offers is not None and case.offers.requester is not None
    has_spoken = any(each.party == "requester" for each in case.evidence)
    return case.opened_by == "requester" or has_offered or has_spoken


def _may_still_deliver(case: Case) -> bool:
    """The escrow service ends a protected escrow's time itself, after it has added the outages."""
    is_in_time = not case.deadline_passed and case.opened_by != "provider"
    return owes_delivery(case) and (case.protection is not None or is_in_time)


def _is_heard_first(case: Case, party: Party, by_facts: bool) -> bool:
    if case.opened_by == party:
        return case.protection is not None and not by_facts
    if case.protection is not None:
        return True
    if party == "requester":
        return case.opened_by == "provider"
    # Unless the escrow is binding, the requester could have refunded itself without any dispute.
    return case.delivery is not None and (case.binding or not by_facts)
