"""Two values of the escrow service's model: one with defaults, and one with its fields set."""

from datetime import UTC, datetime, timedelta

from clearhouse_contracts.topics import Cause
from clearhouse_escrow.model import (
    Acceptance,
    Bill,
    Bonds,
    BondSpend,
    Concession,
    Deadlines,
    Deliverable,
    Escrow,
    Forfeit,
    Forfeits,
    Freeze,
    Holdback,
    Labels,
    Offers,
    Pauses,
    Payout,
    Progress,
    Protection,
    Ruling,
    Safeguards,
    Settlement,
    Status,
)

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def uuid(number):
    return f"00000000-0000-7000-8000-{number:012}"


def day(number):
    return NOW + timedelta(number)


FORFEITS = Forfeits(Forfeit(1, 2), Forfeit(3, 4), uuid(9))
PLAIN = Escrow(uuid(1), uuid(2), uuid(3), "ATE", 100, 10, NOW, day(1), deliverables=())
WITH_EVERYTHING = PLAIN._replace(
    id=uuid(4),
    expires_at=day(2),
    labels=Labels(task_id="task", task_type="type", group_id="group", description="Asked"),
    depends_on=(uuid(5), uuid(6)),
    deliverables=(Deliverable('A "report"', "ab", "Short"), Deliverable("Another")),
    holders=(uuid(7),),
    reservation="reservation",
    safeguards=Safeguards(True, "signed", day(3), (uuid(8),), 1, "cd", True),
    protection=Protection(50, 60, 70, uuid(9)),
    metadata={"order": "7", "ünï": 'a "b"'},
    status=Status.DISPUTED,
    settling=Settlement(
        Status.RELEASED, Cause.RULING, Payout(4, 5, 6), day(4), "Ruled", forfeits=FORFEITS
    ),
    paid_out=Payout(1, 2, 3),
    disputed_by=uuid(2),
    dispute_reason="Late",
    refund_reason="Wrong",
    progress=Progress(
        *(day(5), "accepted task", day(6), "ef", 1, (uuid(8),), (2, 3)),
        holdback=Holdback(day(7), "Works"),
        ruling=Ruling(40, "operator", "hash", "Half done"),
    ),
    bonds=Bonds(Acceptance("task", day(13)), FORFEITS, BondSpend((uuid(10),), "bond", day(14))),
    deadlines=Deadlines(day(9), day(10), True, day(11), True, True, day(12)),
    offers=Offers(10, 90, (1, 2)),
    resolved_at=day(8),
    frozen=Freeze("operator:ada", "A stolen token", day(15)),
    pauses=Pauses(day(16), timedelta(seconds=1.5), day(17)),
    concessions=(Concession(7, (uuid(11),), "concession", day(18), by_bill=True),),
    bill=Bill(80, 8),
)
