"""The orders that the escrow service gives the ledger."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.protection import Side, bond_id
from clearhouse_escrow.model import Escrow, Forfeits, Status
from clearhouse_escrow.unit_of_work import LedgerOrder


def message_of(order: LedgerOrder) -> pb.Order:
    first = order.escrows[0]
    message = pb.Order(account_id=first.requester_id, ticket=order.ticket)
    if first.instant:
        message.pay.currency, settle = first.currency, message.pay.settle
        settle.hold_id, settle.payee_id = first.id, first.provider_id
        settle.paid, settle.fee = first.amount, first.fee
    elif first.status is Status.FUNDING:
        for escrow in order.escrows:
            message.place.holds.add(hold_id=escrow.id, currency=escrow.currency, amount=escrow.held)
            if escrow.bond:
                message.place.holds.append(_bond(escrow, "requester"))
    elif first.settling is None:
        message.place_bond.account_id = first.provider_id
        message.place_bond.hold.CopyFrom(_bond(first, "provider"))
    else:
        payout, forfeits = first.settling.payout, first.settling.forfeits
        settle = message.settle_with_bonds.settle if first.bond else message.settle
        settle.hold_id, settle.payee_id = first.id, first.provider_id
        settle.paid, settle.fee, settle.returned = payout.paid, payout.fee, payout.returned
        if first.bond:
            assert forfeits is not None
            message.settle_with_bonds.bonds.append(_closing(first, "requester", forfeits))
            if first.is_committed:
                message.settle_with_bonds.bonds.append(_closing(first, "provider", forfeits))
    return message


def _bond(escrow: Escrow, side: Side) -> pb.Order.Hold:
    hold_id = bond_id(escrow.id, side)
    return pb.Order.Hold(hold_id=hold_id, currency=escrow.currency, amount=escrow.bond)


def _closing(escrow: Escrow, side: Side, forfeits: Forfeits) -> pb.Order.CloseBond:
    owner_id, other_id, lost = (
        (escrow.requester_id, escrow.provider_id, forfeits.requester)
        if side == "requester"
        else (escrow.provider_id, escrow.requester_id, forfeits.provider)
    )
    return pb.Order.CloseBond(
        account_id=owner_id,
        hold_id=bond_id(escrow.id, side),
        winner_id=other_id,
        to_winner=lost.to_other_party,
        judge_id=forfeits.judge_id,
        to_judge=lost.to_judge,
    )
