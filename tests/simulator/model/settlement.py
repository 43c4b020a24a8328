"""What a step does, and the step that takes money out of an escrow."""

from typing import NamedTuple

from tests.simulator.model.money import Bond, Payout

KEPT = 0, 0
"""A forfeit is what goes to the other party and what goes to the judge. This one is nothing."""


class Effect(NamedTuple):
    events: tuple[str, ...] = ()
    """Published once any money has moved."""
    cause: str = ""
    payout: Payout | None = None
    bond_for: str | None = None
    """The task of an acceptance that waits for the provider's bond."""
    events_at_once: tuple[str, ...] = ()
    note: str = ""
    """Names the rule that applied, so that a test can tell which ones the runs reach."""


def settle(escrow, payout, status, cause, forfeits=(KEPT, KEPT), note=""):
    """Each bond goes back, less its forfeit."""
    events = {
        "partial_release": 0 < payout.paid < escrow.unpaid,
        status: status != "partially_released",
        "resolved": cause.startswith("ruling"),
    }
    total = Payout(*map(sum, zip(escrow.state.paid_out, payout, strict=True)))
    bonds = tuple(
        Bond(bond.amount, bond.amount - sum(lost), *lost)
        for bond, lost in zip(escrow.state.bonds, forfeits, strict=True)
    )
    escrow.update(status=status, paid_out=total, bonds=bonds)
    if not escrow.rest:
        escrow.update(paused_at=None)
    kind = "bonded" if escrow.is_at_stake else "unaccepted" if escrow.is_protected else "plain"
    names = tuple(name for name, happens in events.items() if happens)
    return Effect(names, cause, payout, note=f"{kind}: {note or f'{status} by {cause}'}")
