"""Random partial releases, splits, cascades and expiries. A failure replays from its seed."""

import random
from collections import Counter
from datetime import timedelta

import pytest

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.bus_pb2 import Caller
from tests.support.world import World

FUNDS = 3000
JUDGE = Caller(mediates=True)


def creation(world, requester, upstreams):
    rng, others = world.rng, [each for each in world.accounts if each != requester]
    locked = {"not_before": world.now + timedelta(seconds=rng.choice([0, 4])), "auto_release": True}
    approved = {
        "approvers": [requester],
        "approvals_required": 1,
        "auto_release": rng.random() < 0.5,
    }
    draft = pb.CreateEscrows.Draft(
        provider_id=rng.choice(others),
        provider_status="active",
        currency="ATE",
        amount=rng.choice([1, 7, 33, 100]),
        ttl_seconds=rng.choice([15, 60, 1000]),
        depends_on=rng.sample(upstreams, min(len(upstreams), rng.choice([0, 0, 1, 2]))),
        binding=rng.random() < 0.6,
        conditions=rng.choice([None] * 4 + [locked, approved]),
    )
    return pb.CreateEscrows(caller=Caller(account_id=requester), drafts=[draft])


def request(world, impartial):
    """Without `impartial`, no mediator rules and no provider gives anything up."""
    rng = world.rng
    known = [each for each in world.escrows.values() if each.held and each.status != "funding"][-6:]
    if not known or rng.random() < 0.2:
        requester = rng.choice(world.accounts[:2])
        return creation(
            world, requester, [e.id for e in known if e.requester_id == requester]
        ), requester
    escrow = rng.choice(known)
    requester, provider = (
        {"caller": Caller(account_id=each), "escrow_id": escrow.id}
        for each in (escrow.requester_id, escrow.provider_id)
    )
    check_at = world.now + timedelta(days=-1, seconds=rng.choice([-5, 10, 1000]))
    part = {"release_percent": rng.randint(1, 99)}
    choices = [
        pb.AcceptEscrow(**provider),
        *[pb.Deliver(**provider, content_hash="h")] * 3,
        *[pb.ReleasePart(**requester, **part, efficacy_check_at=check_at)] * 2,
        pb.ReleasePart(**requester, **part),
        pb.ApproveEscrow(**requester),
        pb.RefundEscrow(**requester),
        rng.choice([pb.ReleaseEscrow(**requester), pb.DisputeEscrow(**requester, reason="x")]),
    ]
    if impartial:
        choices += [pb.ResolveEscrow(caller=JUDGE, escrow_id=escrow.id, **part)] * 2
        choices.append(pb.RefundEscrow(**provider))
    return rng.choice(choices), escrow.id


def play(seed, impartial):
    world = World(random.Random(seed), FUNDS)
    for _ in range(400):
        if world.rng.random() < 0.5:
            world.send(*request(world, impartial))
        world.step()
    world.now += timedelta(days=2)
    world.settle()
    return world


@pytest.mark.parametrize("seed", range(30))
def test_every_escrow_pays_out_exactly_what_was_held(seed):
    world = play(seed, impartial=True)
    for escrow in [each for each in world.escrows.values() if each.held]:
        assert escrow.status == "disputed"
        percent = world.rng.randint(0, 100)
        world.send(
            pb.ResolveEscrow(caller=JUDGE, escrow_id=escrow.id, release_percent=percent), escrow.id
        )
        world.run_escrow([list(world.sent.values())[-1][0]], [])
        world.settle()
    assert world.books.holds == {}
    posted, expected = Counter(), Counter(dict.fromkeys(world.accounts, FUNDS))
    for _, posting in world.books.posted:
        posted[posting.hold_id, posting.kind.replace("partial_", "")] += posting.amount
    for escrow in world.escrows.values():
        paid, fee, returned = (
            posted[escrow.id, kind] for kind in ("escrow_release", "fee", "escrow_refund")
        )
        assert (paid, fee, returned) == escrow.paid_out
        assert (
            paid + fee + returned == posted[escrow.id, "escrow_hold"] == escrow.amount + escrow.fee
        )
        assert (paid <= escrow.amount, fee <= escrow.fee, bool(fee)) == (True, True, bool(paid))
        expected.update({escrow.provider_id: paid, escrow.requester_id: -paid - fee})
    assert {
        account: world.books.available[account, "ATE"] for account in world.accounts
    } == expected
    assert any(0 < each.paid_out.paid < each.amount for each in world.escrows.values())


@pytest.mark.parametrize("seed", range(30))
def test_no_requester_takes_back_a_delivered_binding_escrow(seed):
    escrows = play(seed, impartial=False).escrows.values()
    protected = [each for each in escrows if each.safeguards.binding and each.progress.delivered_at]
    assert protected
    for escrow in protected:
        assert escrow.paid_out.returned == 0
        assert escrow.status == "disputed" or escrow.paid_out.paid == escrow.amount
