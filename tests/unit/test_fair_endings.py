"""What holds at the end of any simulated run, read from the real books and not from the model."""

from collections import Counter

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.bus_pb2 import Caller
from tests.simulator.simulation import Simulation

SEEDS = range(100, 110)


def test_every_escrow_pays_out_exactly_what_was_held():
    escrows = [each for seed in SEEDS for each in checked_against_the_books(seed)]
    assert any(0 < each.paid_out.paid < each.amount for each in escrows)


def checked_against_the_books(seed):
    print(f"Seed {seed}")
    simulation = Simulation(seed).run()
    escrows, books = simulation.escrow.escrows, simulation.ledger.books
    judge = Caller(mediates=True)
    for escrow in [each for each in escrows.values() if each.held]:
        assert escrow.status == "disputed"
        percent = escrow.amount % 101
        ruling = {"escrow_id": escrow.id, "release_percent": percent, "by_operator": True}
        simulation.ask(pb.ResolveEscrow(caller=judge, **ruling))
    simulation.quiesce()
    assert books.holds == {}
    posted = Counter()
    for _, posting in books.posted:
        posted[posting.hold_id, posting.kind.replace("partial_", "")] += posting.amount
    for escrow in escrows.values():
        paid, fee, returned = (
            posted[escrow.id, kind] for kind in ("escrow_release", "fee", "escrow_refund")
        )
        assert (paid, fee, returned) == escrow.paid_out
        assert (
            paid + fee + returned == posted[escrow.id, "escrow_hold"] == escrow.amount + escrow.fee
        )
        assert paid <= escrow.amount
        assert fee <= escrow.fee
        assert bool(fee) == bool(paid and escrow.fee)
    return escrows.values()


def test_no_requester_takes_back_a_delivered_binding_escrow():
    unreached = {"disputed", "released"}
    # Few runs have no deadline for disputes, and only those can leave one open.
    for seed in range(SEEDS.start, SEEDS.start + 100):
        for escrow in left_to_the_requester(seed) if unreached or seed in SEEDS else ():
            unreached.discard(escrow.status)
            price = escrow.bill or escrow
            unbilled = escrow.amount + escrow.fee - price.amount - price.fee
            assert escrow.paid_out.returned == unbilled * (escrow.status != "disputed"), seed
            assert escrow.status == "disputed" or escrow.paid_out.paid == price.amount, seed
    assert not unreached


def left_to_the_requester(seed):
    """The delivered binding escrows on which nobody ruled, and that no provider gave up."""
    simulation = Simulation(seed).run()
    refunds = {
        (each.escrow_id, each.caller.account_id)
        for each in simulation.requests.values()
        if isinstance(each, pb.RefundEscrow | pb.CaptureEscrow)
    }
    return [
        each
        for each in simulation.escrow.escrows.values()
        if each.safeguards.binding and each.progress.delivered_at
        if not each.progress.ruling and (each.id, each.provider_id) not in refunds
    ]
