"""The four promises, over random requests and a bus that drops, repeats and delays.

A failure replays from its seed, which is the test's parameter.
"""

import random
from collections import Counter, defaultdict

import pytest

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.bus_pb2 import Caller
from tests.support.world import World

FUNDS = 300
SEEDS = range(40)


def request(world):
    rng = world.rng
    known = [escrow for escrow in world.escrows.values() if escrow.status != "funding"][-8:]
    if not known or rng.random() < 0.35:
        requester = rng.choice(world.accounts)
        upstreams = [escrow.id for escrow in known if escrow.requester_id == requester]
        drafts = [
            draft(world, upstreams + [f"${n}" for n in range(i)]) for i in range(rng.randint(1, 3))
        ]
        return pb.CreateEscrows(caller=Caller(account_id=requester), drafts=drafts), requester
    escrow = rng.choice(known)
    who = rng.choice([escrow.requester_id] * 3 + [escrow.provider_id, rng.choice(world.accounts)])
    about = {"caller": Caller(account_id=who), "escrow_id": escrow.id}
    judge = {"caller": Caller(account_id=rng.choice(["", "", who]), mediates=rng.random() < 0.9)}
    choices = [
        pb.ReleaseEscrow(**about),
        pb.RefundEscrow(**about),
        pb.DisputeEscrow(**about, reason="x"),
        pb.ResolveEscrow(**about | judge, release_percent=rng.choice([0, 100])),
    ]
    return rng.choice(choices), escrow.id


def draft(world, upstreams):
    rng = world.rng
    return pb.CreateEscrows.Draft(
        provider_id=rng.choice(world.accounts),
        provider_status="active",
        currency="ATE",
        amount=rng.choice([1, 7, 30, 100]),
        ttl_seconds=rng.choice([5, 40, 1000]),
        depends_on=rng.sample(upstreams, min(len(upstreams), rng.randint(0, 2))),
    )


def assert_money_is_conserved(world):
    held = sum(hold.remaining for hold in world.books.holds.values())
    assert sum(world.books.available.values()) + held == 0
    assert all(world.books.available[account, "ATE"] >= 0 for account in world.accounts)


def play(seed):
    world = World(random.Random(seed), FUNDS)
    for _ in range(250):
        if world.rng.random() < 0.6:
            world.send(*request(world))
        world.step()
        assert_money_is_conserved(world)
    world.settle()
    return world


@pytest.fixture(scope="module")
def worlds():
    return {}


@pytest.fixture(params=SEEDS)
def world(request, worlds):
    return worlds.get(request.param) or worlds.setdefault(request.param, play(request.param))


def test_an_answer_is_final(world):
    assert all(
        len({r.SerializeToString() for r in rs}) <= 1 for rs in world.escrow.replies.values()
    )
    created, ended = set(), {}
    for message, receipts in world.acknowledged():
        for escrow in receipts.escrows:
            if isinstance(message, pb.CreateEscrows):
                created.add(escrow.id)
            elif not isinstance(message, pb.DisputeEscrow):
                assert escrow.id not in ended
                ended[escrow.id] = escrow.status
    assert created == set(world.escrows)
    asked = {
        e.escrow.id: e.escrow.status
        for e in world.public_events()
        if e.cause in ("request", "ruling")
    }
    assert asked == ended


def test_the_books_agree_with_the_escrows_whatever_the_bus_lost(world):
    expected = Counter(dict.fromkeys(world.accounts, FUNDS))
    for escrow in world.escrows.values():
        if escrow.status not in ("refunded", "expired"):
            expected[escrow.requester_id] -= escrow.amount + escrow.fee
        if escrow.status == "released":
            expected[escrow.provider_id] += escrow.amount
    assert {
        account: world.books.available[account, "ATE"] for account in world.accounts
    } == expected
    still_open = {e.id for e in world.escrows.values() if e.status in ("held", "disputed")}
    assert set(world.books.holds) == still_open


def test_each_escrow_has_one_story(world):
    stories = defaultdict(str)
    for event in world.public_events():
        stories[event.escrow.id] += f"{event.type.removeprefix('escrow.')} "
    dispute = "created disputed dispute_pending_mediation"
    assert {story.strip() for story in stories.values()} <= {
        *("created", "created released", "created refunded", "created expired"),
        *(dispute, f"{dispute} released resolved", f"{dispute} refunded resolved"),
    }
    for escrow in world.escrows.values():
        upstream = {world.escrows[other].status for other in escrow.depends_on}
        if escrow.status == "held":
            assert escrow.expires_at > world.now
            assert not upstream & {"refunded", "expired"}
        if escrow.status == "released" and escrow.dispute_reason is None:
            assert escrow.resolved_at < escrow.expires_at
            assert upstream <= {"released"}


def test_nobody_acts_beyond_their_authority(world):
    for message, receipts in world.acknowledged():
        for escrow in receipts.escrows:
            is_party = message.caller.account_id in (escrow.requester_id, escrow.provider_id)
            if isinstance(message, pb.ResolveEscrow):
                assert (message.caller.mediates, is_party) == (True, False)
            elif isinstance(message, pb.DisputeEscrow):
                assert is_party
            else:
                assert message.caller.account_id == escrow.requester_id


def test_the_seeds_reach_every_ending_and_refusal(worlds):
    played = [worlds.get(seed) or play(seed) for seed in SEEDS]
    causes = {event.cause for world in played for event in world.public_events()}
    assert causes == {"", "request", "ruling", "expiry", "cascade"}
    replies = [
        each for world in played for group in world.escrow.replies.values() for each in group
    ]
    assert {reply.refusal.code for reply in replies} >= {
        "INSUFFICIENT_BALANCE",
        "SELF_ESCROW",
        "NOT_AUTHORIZED",
        "ESCROW_ALREADY_RESOLVED",
        "ESCROW_DISPUTED",
        "ESCROW_NOT_DISPUTED",
        "DEPENDENCY_NOT_RELEASED",
    }
