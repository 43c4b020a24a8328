"""Compares all that the clients were told with the books, the budgets and the webhooks."""

from collections import Counter
from datetime import datetime

from tests.chaos import finance_checker
from tests.chaos.load import CHILD_BUDGET, PARENT_BUDGET
from tests.support.stack import clearhouse

_ESCROWS = """
    SELECT id::text, status, requester_id::text, provider_id::text, paid, fee_collected,
           amount + fee - paid - fee_collected - returned
    FROM escrows
"""


def discrepancies(stack, load, hooks):
    escrows = {row[0]: row[1:] for row in stack.sql("escrow", _ESCROWS)}
    yield from load.complaints
    if "INTERNAL_ERROR" in load.answers:
        yield "A request was answered with 500."
    protected = {each: stack.operator.escrow(each) for each in load.deals.keys() & escrows.keys()}
    yield from _answers(load, escrows)
    yield from _protected(load, protected)
    yield from _balances(stack, load, escrows, protected)
    yield from _budgets(load)
    yield from _contracts(stack, load)
    yield from _webhooks(load, escrows, hooks)
    yield from finance_checker.discrepancies(stack, load)
    audit = clearhouse("audit", "--data-dir", stack.data_dir)
    if audit.returncode:
        yield f"The audit fails:\n{audit.stdout}{audit.stderr}"


def endings_of(load):
    """How many protected escrows each clock has ended, and how many a request has."""
    by_clock = (each.ending_by_clock() for each in load.deals.values())
    return Counter(each.name if each else "request" for each in by_clock)


def operations_of(load):
    """How often money has moved by use, through an operator, or outside of escrows."""
    finance, counts = load.finance, Counter(load.paid_by_use)
    for (_, kind, _), times in finance.movements.items():
        counts[kind] += times
    counts.update(f"withdrawal {status}" for _, status in finance.withdrawals.values())
    counts.update(f"approval {status}" for status in load.staff.approvals.values())
    counts.update("suspension" for each in load.deals.values() if each.suspended)
    counts.update(
        freeze=len(load.frozen), statement=len(finance.statements), write=len(load.staff.writes)
    )
    return +counts


def _payment(load, escrow_id):
    """What it must have paid, and its fee: as acknowledged, or as its clock had to decide."""
    deal = load.deals.get(escrow_id)
    if ending := deal and deal.ending_by_clock():
        return ending.paid, deal.terms["fee_amount"] if ending.paid else 0
    return load.paid[escrow_id], load.fees[escrow_id]


def _answers(load, escrows):
    for escrow_id in escrows.keys() - load.created.keys():
        yield f"Escrow {escrow_id} exists, but was never acknowledged."
    for escrow_id in load.created.keys() - escrows.keys():
        yield f"Escrow {escrow_id} was acknowledged, but is lost."
    for escrow_id, (status, _, _, paid, fee, _) in escrows.items():
        if (paid, fee) != _payment(load, escrow_id):
            yield f"Escrow {escrow_id} paid {paid} + {fee}, which is not what was acknowledged."
        if load.endings[escrow_id] not in ([], [status]):
            yield f"Escrow {escrow_id} is {status}, not {load.endings[escrow_id]}."


def _protected(load, protected):
    for escrow_id, escrow in protected.items():
        deal, bonds = load.deals[escrow_id], escrow["bonds"]
        if escrow["resolved_at"] is None:
            yield f"Escrow {escrow_id} is protected, and has not ended."
            continue
        put_up = bonds["requester"]["amount"], bonds["provider"]["amount"]
        if put_up != (deal.bond, deal.bond * deal.is_accepted):
            yield f"Escrow {escrow_id} took the bonds {put_up}, which is not what was acknowledged."
        forfeiting = {side for side, bond in bonds.items() if bond["returned"] < bond["amount"]}
        if ending := deal.ending_by_clock():
            if forfeiting != ending.forfeiting:
                yield f"Escrow {escrow_id} ended by {ending.name}, but with the bonds {bonds}."
            ended_at, not_before = datetime.fromisoformat(escrow["resolved_at"]), ending.not_before
            if deal.suspended and ended_at > deal.suspended[0]:
                since, until = deal.suspended
                not_before = max(not_before + (until - since), until)
            if ended_at < not_before:
                yield f"Escrow {escrow_id} ended by {ending.name} before its time."
        elif (told := deal.answers["end"].get("bonds")) != bonds and (told or forfeiting):
            yield f"Escrow {escrow_id} has the bonds {bonds}, but its answer said {told}."


def _balances(stack, load, escrows, protected):
    available, held = load.finance.net_by_account(), Counter()
    for escrow_id, terms in load.created.items():
        still_held = escrows.get(escrow_id, [0])[-1]
        paid, fee = _payment(load, escrow_id)
        available[terms["provider_id"]] += paid
        available[terms["requester_id"]] -= paid + fee + still_held
        held[terms["requester_id"]] += still_held
    for escrow_id, escrow in protected.items():
        deal = load.deals[escrow_id]
        arbiter_has_ruled = "resolution" in deal.answers.get("end", ())
        for side, other in ("requester", "provider"), ("provider", "requester"):
            bond = escrow["bonds"][side]
            available[escrow[f"{side}_id"]] -= bond["amount"] - bond["returned"]
            available[escrow[f"{other}_id"]] += bond["to_other_party"]
            available[deal.arbiter.id] += bond["to_judge"] * arbiter_has_ruled
    for account in load.everyone:
        found = (0, 0) if account.id in load.finance.closed else account.money()
        if found != (expected := (available[account.id], held[account.id])):
            yield f"Account {account.id} has {found}, but its answers add up to {expected}."


def _budgets(load):
    for parent, child in load.families:
        by_parent, by_child = (load.spent_by_token[each.jti] for each in (parent, child))
        if by_child > CHILD_BUDGET or by_parent > PARENT_BUDGET - CHILD_BUDGET:
            yield f"Token {parent.jti} spent {by_parent} and its child {by_child}: too much."
        if (counted := parent.view(parent)["spent"]["per_session"]) != by_parent + by_child:
            yield f"Token {parent.jti} was charged {counted} for {by_parent + by_child}."


def _contracts(stack, load):
    stored = dict(stack.sql("marketplace", "SELECT id::text, escrow_id::text FROM work"))
    for work_id in stored.keys() | load.contracts.keys():
        found = [stored[work_id]] if stored.get(work_id) else []
        if work_id not in stored or found != load.contracts.get(work_id):
            yield f"Work {work_id} has the contracts {found}, not {load.contracts.get(work_id)}."


def _webhooks(load, escrows, hooks):
    endings = {"escrow.released", "escrow.refunded", "escrow.expired"}
    arbiters = {escrow_id: deal.arbiter.id for escrow_id, deal in load.deals.items()}
    expected = {
        (party, escrow_id, event)
        for escrow_id, (status, *parties, _, _, _) in escrows.items()
        for party in load.subscribers & {*parties, arbiters.get(escrow_id)}
        for event in {"escrow.created"} | {f"escrow.{status}"} & endings
    }
    received = {hook for hook in hooks if hook[2] in {"escrow.created", *endings}}
    expected |= {each for each in load.finance.events if each[0] in load.subscribers}
    of_customers = load.subscribers & {each.id for each in load.finance.customers}
    received |= {
        (party, subject, event)
        for party, subject, event in hooks
        if party in of_customers and event.startswith(("deposit.", "withdrawal."))
    }
    for hook in expected - received:
        yield f"The webhook {hook} never came."
    for hook in received - expected:
        yield f"The webhook {hook} tells of what did not happen."
