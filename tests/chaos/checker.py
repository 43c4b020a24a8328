"""Compares all that the clients were told with the books, the budgets and the webhooks."""

from collections import Counter

from tests.chaos.load import CHILD_BUDGET, PARENT_BUDGET
from tests.support.stack import clearhouse

_ESCROWS = """
    SELECT id::text, status, requester_id::text, provider_id::text, paid, fee_collected,
           amount + fee - paid - fee_collected - returned
    FROM escrows
"""


def discrepancies(stack, load, hooks, subscribers):
    escrows = {row[0]: row[1:] for row in stack.sql("escrow", _ESCROWS)}
    yield from load.complaints
    if "INTERNAL_ERROR" in load.answers:
        yield "A request was answered with 500."
    yield from _answers(load, escrows)
    yield from _balances(stack, load, escrows)
    yield from _budgets(load)
    yield from _contracts(stack, load)
    yield from _webhooks(escrows, hooks, subscribers)
    audit = clearhouse("audit", "--data-dir", stack.data_dir)
    if audit.returncode:
        yield f"The audit fails:\n{audit.stdout}{audit.stderr}"


def _answers(load, escrows):
    for escrow_id in escrows.keys() - load.created.keys():
        yield f"Escrow {escrow_id} exists, but was never acknowledged."
    for escrow_id in load.created.keys() - escrows.keys():
        yield f"Escrow {escrow_id} was acknowledged, but is lost."
    for escrow_id, (status, _, _, paid, fee, _) in escrows.items():
        if (paid, fee) != (load.paid[escrow_id], load.fees[escrow_id]):
            yield f"Escrow {escrow_id} paid {paid} + {fee}, which is not what was acknowledged."
        if load.endings[escrow_id] not in ([], [status]):
            yield f"Escrow {escrow_id} is {status}, not {load.endings[escrow_id]}."


def _balances(stack, load, escrows):
    available, held = Counter(load.deposited), Counter()
    for escrow_id, terms in load.created.items():
        still_held = escrows.get(escrow_id, [0])[-1]
        available[terms["provider_id"]] += load.paid[escrow_id]
        available[terms["requester_id"]] -= load.paid[escrow_id] + load.fees[escrow_id] + still_held
        held[terms["requester_id"]] += still_held
    for account in *load.accounts, load.pauper:
        if (found := account.money()) != (expected := (available[account.id], held[account.id])):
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


def _webhooks(escrows, hooks, subscribers):
    endings = {"escrow.released", "escrow.refunded", "escrow.expired"}
    expected = {
        (party, escrow_id, event)
        for escrow_id, (status, *parties, _, _, _) in escrows.items()
        for party in subscribers.intersection(parties)
        for event in {"escrow.created"} | {f"escrow.{status}"} & endings
    }
    received = {hook for hook in hooks if hook[2] in {"escrow.created", *endings}}
    for hook in expected - received:
        yield f"The webhook {hook} never came."
    for hook in received - expected:
        yield f"The webhook {hook} tells of what did not happen."
