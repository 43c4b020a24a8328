"""What the real services say, in the terms of the model."""

from collections import defaultdict

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import optional
from clearhouse_contracts.protection import escrow_id_of
from tests.simulator.model import funding
from tests.simulator.model.escrow import State, time_of
from tests.simulator.model.exchange import Receipt
from tests.simulator.model.money import PAID_OUT, TO_PAY, TREASURY, Bond, Payout, Purse

_ISSUERS = "00000000-0000-0000-0001"
_OWN_ACCOUNTS = {
    "00000000-0000-0000-0002": TREASURY,
    "00000000-0000-0000-0003": TO_PAY,
    "00000000-0000-0000-0004": PAID_OUT,
}
"""By how their ids begin."""
_LEDGER_ANSWERS = {
    ledger_pb2.Deposit: ledger_pb2.Deposited,
    ledger_pb2.ReverseDeposit: ledger_pb2.Reversal,
    ledger_pb2.TransferFees: ledger_pb2.FeesTransferred,
    ledger_pb2.CloseAccount: ledger_pb2.AccountClosed,
}
"""The other requests to the ledger are answered with a withdrawal."""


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
        paused_at=time_of(escrow, "paused_at"),
        bill=escrow.bill.amount or None,
    )


def answer_of(request, result):
    """A receipt, a message of the ledger, or the code of a refusal."""
    if result.HasField("refusal"):
        return result.refusal.code
    if isinstance(request, funding.REQUESTS):
        return _LEDGER_ANSWERS.get(type(request), ledger_pb2.Withdrawal).FromString(result.value)
    receipts = pb.Receipts.FromString(result.value)
    states = tuple(map(state_of, receipts.escrows))
    return Receipt(states, _payout_of(receipts.payout), receipts.available)


def new_ids_in(answer):
    """The id that the ledger gave to what it has made, if its answer has one."""
    field = "deposit_id" if isinstance(answer, ledger_pb2.Deposited) else "id"
    return [getattr(answer, field)] if hasattr(answer, field) else []


def escrows_of(order):
    parts = *order.place.holds, order.place_bond.hold, order.settle, order.settle_with_bonds.settle
    parts += (order.pay.settle,)
    return escrows_with(each.hold_id for each in parts if each.hold_id)


def escrows_with(hold_ids):
    return tuple(dict.fromkeys(map(escrow_id_of, hold_ids)))


def cause_of(event):
    """Why money moved, and how a dispute ended if no judge ended it."""
    return f"{event.cause} {event.escrow.resolution_strategy}".strip()


def balances_of(books):
    """What is available, and what is outside. The exchange's accounts are summed over streams."""
    available, outside = defaultdict(Purse), defaultdict(Purse)
    for (account, currency), amount in books.available.items():
        if account.startswith(_ISSUERS):
            purse = outside[currency]
        else:
            purse = available[_OWN_ACCOUNTS.get(account[: len(_ISSUERS)], account), currency]
        promotional = books.promotional[account, currency]
        purse.real += amount - promotional
        purse.promotional += promotional
    return available, outside


def holds_of(books):
    return {
        name: Purse(hold.remaining - hold.promotional, hold.promotional)
        for name, hold in books.holds.items()
    }


def _bond_of(bond):
    return Bond(bond.amount, bond.returned, bond.to_other_party, bond.to_judge)


def _payout_of(payout):
    return Payout(payout.paid, payout.fee, payout.returned)
