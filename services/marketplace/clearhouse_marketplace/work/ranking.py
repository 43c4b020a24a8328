"""Scores bids by the consumer's strategy."""

from collections.abc import Iterable, Mapping
from datetime import datetime

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import moment
from clearhouse_contracts.work import bond_of
from clearhouse_marketplace.registry import words

_PARTS = "price", "trust", "confidence", "sample", "sla"
_WEIGHTS = {
    "lowest_price": (0.5, 0.2, 0.1, 0.1, 0.1),
    "balanced": (0.3, 0.3, 0.15, 0.15, 0.1),
    "best_quality": (0.1, 0.4, 0.2, 0.2, 0.1),
}


def rank(
    work: pb.Work, bids: Iterable[pb.Bid], trust: Mapping[str, float], now: datetime
) -> list[pb.Bid]:
    """Returns scored copies of the bids that can win, the best first.

    What a bid only claims counts as far as its provider is trusted, or its bond covers the price.
    The cheaper bid wins a tie, and then the earlier one.
    """
    valid = [each for each in bids if _can_win(each, work, now)]
    promises = [(trust[each.provider_id], each.max_latency_ms) for each in valid]
    ranked = []
    for bid in valid:
        trusted = trust[bid.provider_id]
        # Bad work loses a bond, but a broken promise of speed does not.
        backed = max(trusted, min(bond_of(bid, work) / bid.price, 1))
        # A less trusted bidder must not set the bar, or its claim would lower the others' scores.
        fastest_ms = min((ms for score, ms in promises if ms and score >= trusted), default=0)
        parts = (
            1 - bid.price / work.max_price,
            trusted,
            backed * bid.confidence,
            backed * _relevance(bid.sample, work),
            trusted * _speed(bid.max_latency_ms, work.max_latency_ms, fastest_ms),
        )
        total = sum(w * part for w, part in zip(_WEIGHTS[work.bid_strategy], parts, strict=True))
        scores = dict(zip(_PARTS, parts, strict=True), total=total)
        ranked.append(pb.Bid.FromString(bid.SerializeToString()))
        ranked[-1].score.CopyFrom(
            pb.BidScore(**{name: round(value, 6) for name, value in scores.items()})
        )
    return in_order(ranked)


def in_order(scored: Iterable[pb.Bid]) -> list[pb.Bid]:
    return sorted(scored, key=lambda bid: (-bid.score.total, bid.price, bid.id))


def _can_win(bid: pb.Bid, work: pb.Work, now: datetime) -> bool:
    """A replica of a release without protection takes any bid for protected work."""
    has_expired = bid.HasField("expires_at") and moment(bid.expires_at) <= now
    return not has_expired and (bid.HasField("consent") or not work.HasField("protection"))


def _speed(promised_ms: int, allowed_ms: int, fastest_ms: int) -> float:
    if not promised_ms:
        return 0
    return 1 - promised_ms / allowed_ms if allowed_ms else fastest_ms / promised_ms


def _relevance(sample: str, work: pb.Work) -> float:
    """Scores a sample by the work's words that it uses and those that it adds. A copy gets 0."""
    wanted, given = (
        words.significant(" ".join([work.description, *work.needs.required_skills])),
        words.significant(sample),
    )
    return min(len(wanted & given), len(given - wanted)) / len(wanted) if wanted else 0
