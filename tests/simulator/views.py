"""What the real services say, in the terms of the model."""

from collections import Counter

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import optional
from clearhouse_contracts.protection import escrow_id_of
from clearhouse_ledger.rules import issuer_for, treasury_for
from tests.simulator.model.escrow import State, time_of
from tests.simulator.model.exchange import Receipt
from tests.simulator.model.money import TREASURY, Bond, Payout


def state_of(escrow):
    return State(
        id=escrow.id,
        status=escrow.status,
        amount=escrow.amount,
        fee=escrow.fee_amount,
        expires_at=time_of(escrow, "expires_at"),
        paid_out=_payout_of(escrow.paid_out),
        accepted=escrow.HasField("accepted_at"),
        task=escrow.accepted_task_id,
        content=escrow.content_hash,
        approvals=tuple(escrow.approvals),
        submissions=escrow.submissions,
        bonds=(_bond_of(escrow.bonds.requester), _bond_of(escrow.bonds.provider)),
        offers=(optional(escrow.offers, "requester"), optional(escrow.offers, "provider")),
        review_by=time_of(escrow, "review_by"),
        answer_by=time_of(escrow, "answer_by"),
        decide_by=time_of(escrow, "decide_by"),
        ruled_percent=escrow.ruling.release_percent if escrow.HasField("ruling") else None,
    )


def answer_of(request, result):
    """A receipt, or the code of a refusal."""
    if result.HasField("refusal"):
        return result.refusal.code
    if isinstance(request, ledger_pb2.Deposit):
        return Receipt(new_balance=ledger_pb2.Deposited.FromString(result.value).new_balance)
    receipts = pb.Receipts.FromString(result.value)
    return Receipt(tuple(map(state_of, receipts.escrows)), _payout_of(receipts.payout))


def escrows_of(order):
    parts = *order.place.holds, order.place_bond.hold, order.settle, order.settle_with_bonds.settle
    return escrows_with(each.hold_id for each in parts if each.hold_id)


def escrows_with(hold_ids):
    return tuple(dict.fromkeys(map(escrow_id_of, hold_ids)))


def cause_of(event):
    """Why money moved, and how a dispute ended if no judge ended it."""
    return f"{event.cause} {event.escrow.resolution_strategy}".strip()


def balances_of(books):
    """What is available, and what was issued. The exchange's accounts are summed over streams."""
    available, issued = Counter(), Counter()
    for (account, currency), amount in books.available.items():
        if account == issuer_for(account):
            issued[currency] -= amount
        else:
            available[TREASURY if account == treasury_for(account) else account, currency] += amount
    return available, issued


def _bond_of(bond):
    return Bond(bond.amount, bond.returned, bond.to_other_party, bond.to_judge)


def _payout_of(payout):
    return Payout(payout.paid, payout.fee, payout.returned)
