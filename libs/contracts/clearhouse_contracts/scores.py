"""The constants of the two scores: the reputation of A2A-SE, section 8.1, and trust."""

NEUTRAL = 0.5
LAMBDA = 0.1

INITIAL_TRUST = 0.3
_TIERS = {"preferred": (0.9, 100), "trusted": (0.7, 25), "verified": (0.5, 5)}
"""The least trust, and the fewest paid escrows, of each tier."""


def tier_of(trust: float, contracts: int) -> str:
    reached = (t for t, (score, count) in _TIERS.items() if trust >= score and contracts >= count)
    return next(reached, "unverified")
