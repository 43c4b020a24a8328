"""What the market takes as given: the exchange's terms, the judge, and how honest agents behave."""

from dataclasses import dataclass, field
from datetime import timedelta
from typing import Literal

from clearhouse_contracts.protection import BOND_PERCENT
from clearhouse_escrow.model import ForfeitRates

Kind = Literal["plain", "binding", "protected"]

LARGE_JOB = 500
LEAST_TRUST = 0.2
"""Nobody deals with an account that has less."""
TRUST_FOR_LARGE_JOBS = 0.5
"""What a provider needs to be given a large job. A newcomer has less."""
TIME_TO_DELIVER = timedelta(hours=6)
WAIT_FOR_A_PERSON = timedelta(days=2)


@dataclass(frozen=True, slots=True)
class Assumptions:
    """Each rate is in percent."""

    kind: Kind = "protected"
    bond: int = BOND_PERCENT
    rates: ForfeitRates = field(default_factory=ForfeitRates)

    judge: int | None = 80
    """How often the judge is right. With None, neither a strategy nor a person rules."""
    unsure: int = 0
    """How often the automatic judge leaves a case to a person, who is right as often."""

    failure: int = 5
    """How often honest work turns out bad. Its provider notices half of that, and refunds."""
    misjudgement: int = 5
    """How often a look at the work takes good for bad, or bad for good."""
    absence: int = 2
    """How often an honest party misses the whole of a review or a dispute."""
    carelessness: int = 5
    """How often an honest party takes unfair terms without reading them."""
    caution: int = 3
    """What an honest party gives up of the amount to settle, rather than risk a ruling."""
    impatience: int = 1
    """How much more it gives up for each day that the dispute has lasted."""
    ranks_by_trust: bool = False
    """Requesters prefer the more trusted of two providers, and do not only ask for a minimum."""
