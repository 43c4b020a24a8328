"""Reads the escrow service's orders, and turns each into postings."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_ledger import rules
from clearhouse_ledger.rules import Books, Hold, Posting, Shortfall


def postings_for(books: Books, order: pb.Order) -> list[Posting] | Shortfall:
    holds = new_holds(order)
    if order.HasField("pay"):
        return rules.pay(books, holds[0], order.pay.settle.payee_id, order.pay.settle.fee)
    if holds:
        return rules.place(books, holds)
    s, account_id = _settlement_of(order), order.account_id
    postings = rules.settle(books, account_id, s.hold_id, s.payee_id, s.paid, s.fee, s.returned)
    for bond in order.settle_with_bonds.bonds:
        postings += rules.close_bond(books, bond, rules.treasury_for(account_id, books.streams))
    return postings


def new_holds(order: pb.Order) -> list[Hold]:
    """The holds that the order places. An order that only settles has none."""
    if order.HasField("pay"):
        s = order.pay.settle
        return [Hold(s.hold_id, order.account_id, order.pay.currency, s.paid + s.fee)]
    account_id, holds = order.account_id, list(order.place.holds)
    if order.HasField("place_bond"):
        account_id, holds = order.place_bond.account_id, [order.place_bond.hold]
    return [Hold(each.hold_id, account_id, each.currency, each.amount) for each in holds]


def settled_hold_ids(order: pb.Order) -> list[str]:
    """The open holds that the order takes from: the escrow's, and then its bonds."""
    if order.WhichOneof("action") in ("place", "place_bond", "pay"):
        return []
    return [_settlement_of(order).hold_id, *(b.hold_id for b in order.settle_with_bonds.bonds)]


def _settlement_of(order: pb.Order) -> pb.Order.Settle:
    return order.settle if order.HasField("settle") else order.settle_with_bonds.settle
