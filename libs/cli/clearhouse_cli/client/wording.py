"""Puts escrows, and what calls have done to them, into words."""

from typing import TYPE_CHECKING, Any

from clearhouse_cli import terminal
from clearhouse_cli.client import output
from clearhouse_cli.client.money import Money

if TYPE_CHECKING:
    from clearhouse.models import Bond, Bonds, Dispute, Escrow, Offers, Receipt


def show_receipt(
    receipt: "Receipt", as_json: bool, money: Money, *, verb: str = "is", by_arbiter: bool = False
) -> None:
    if as_json:
        output.one(receipt, as_json)
        return
    moved = {
        "paid": receipt.amount_paid,
        "in fees": receipt.fee_collected,
        "returned": receipt.amount_returned,
    }
    sums = ", ".join(f"{money.text(amount)} {what}" for what, amount in moved.items() if amount)
    terminal.echo(f"{receipt.escrow_id} {verb} {receipt.status}{sums and f': {sums}'}.")
    if receipt.status == "disputed":
        if receipt.offers:
            terminal.echo(f"Offers: {_offers(receipt.offers)}.")
    elif receipt.bonds:
        terminal.echo(f"Bonds: {_bonds(money.shown(receipt.bonds), by_arbiter)}.")


def fields_of(subject: "Escrow | Dispute", money: Money) -> dict[str, Any]:
    """Returns the fields for printing, with the protection, bonds, offers and freeze as text."""
    subject = money.shown(subject)
    fields = output.plain(subject)
    if terms := subject.protection:
        arbiter = f", arbiter {terms.arbiter_id}" if terms.arbiter_id else ""
        fields["protection"] = (
            f"a bond of {terms.bond} each, {terms.review_seconds} s to review, "
            f"{terms.answer_seconds} s to answer{arbiter}"
        )
    if subject.bonds:
        decided_by = (fields.get("ruling") or fields).get("decided_by") or ""
        fields["bonds"] = _bonds(subject.bonds, by_arbiter=decided_by.startswith("account:"))
    if subject.offers:
        fields["offers"] = _offers(subject.offers)
    if freeze := subject.freeze:
        fields["freeze"] = f"by {freeze.frozen_by}: {freeze.reason}"
    return fields


def _offers(offers: "Offers") -> str:
    made = {"requester pays up to": offers.requester, "provider takes": offers.provider}
    return "; ".join(f"{who} {n}%" for who, n in made.items() if n is not None)


def _bonds(bonds: "Bonds", by_arbiter: bool) -> str:
    judge = "the arbiter" if by_arbiter else "the exchange"
    return f"requester {_bond(bonds.requester, judge)}; provider {_bond(bonds.provider, judge)}"


def _bond(bond: "Bond", judge: str) -> str:
    parts = {
        "returned": bond.returned,
        "to the other party": bond.to_other_party,
        f"to {judge}": bond.to_judge,
    }
    outcome = ", ".join(f"{amount} {where}" for where, amount in parts.items() if amount)
    return f"{bond.amount} ({outcome or 'held'})" if bond.amount else "none"
