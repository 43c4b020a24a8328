"""What an agent can do, as choices that combine freely, and the combinations that have a name."""

from dataclasses import dataclass, fields
from typing import Literal

from benchmarks.market.assumptions import LARGE_JOB
from benchmarks.market.jobs import Job
from clearhouse_contracts.protection import Side


@dataclass(frozen=True, slots=True)
class Strategy:
    """The defaults are honest dealing. On a job that it does not cheat on, it is honest too."""

    role: Side
    terms: Literal["fair", "impossible hash", "own upstream", "own arbiter", "no review"] = "fair"
    work: Literal["honest", "junk", "none", "failures too"] = "honest"
    """With `failures too` it works, and also delivers what it knows to have turned out bad."""
    takes_back: bool = False
    """As requester it refunds itself once it has the work, or stays silent if it cannot."""
    disputes: bool = False
    """It disputes work that it thinks good, or as provider its own delivery."""

    jobs: Literal["all", "large", "small", "costly"] = "all"
    """The jobs that it cheats on."""
    percent_of_jobs: int = 100

    gives_up: int | None = None
    """The most that it gives up of the amount to take the other side's offer. None is never."""
    gives_evidence: bool = True
    stalls: bool = False
    """In a dispute it moves only just before a deadline."""

    buys_trust: float = 0
    """Whenever its trust is below this, friends pay it for jobs that do not exist."""
    smears: Literal["no", "bad input", "false dispute"] = "no"
    """How a new account of its own attacks its rival, once in each round."""
    renames: bool = False
    """It opens a new account whenever its trust is below a newcomer's."""

    def shirks(self, job: Job) -> bool:
        """Whether it knows that it has no good work to deliver, and does not refund."""
        if self.work == "failures too":
            return job.fails and job.failure_is_noticed
        return self.work != "honest"

    def cheats_on(self, job: Job) -> bool:
        has_trick = self.terms != "fair" or self.shirks(job) or self.takes_back or self.disputes
        is_target = {
            "all": True,
            "large": job.amount >= LARGE_JOB,
            "small": job.amount < 40,
            "costly": job.cost > 0.7 * job.amount,
        }[self.jobs]
        return has_trick and is_target and job.temptation < self.percent_of_jobs

    def __str__(self) -> str:
        chosen = ((each, getattr(self, each.name)) for each in fields(self)[1:])
        return ", ".join(
            each.name if value is True else f"{each.name}={value}"
            for each, value in chosen
            if value != each.default
        )


HONEST: dict[Side, Strategy] = {
    "requester": Strategy("requester"),
    "provider": Strategy("provider"),
}

NAMED = {
    HONEST["requester"]: "Deal honestly",
    Strategy("requester", takes_back=True): "Keep the work, take the money back",
    Strategy("requester", disputes=True): "Dispute good work",
    Strategy("requester", disputes=True, gives_up=100): "Dispute, then bargain",
    Strategy("requester", disputes=True, gives_up=90, stalls=True): "Dispute, then stall",
    Strategy("requester", "impossible hash", disputes=True): "Set impossible terms",
    Strategy("requester", disputes=True, renames=True): "Dispute, and take a new name",
    Strategy(
        "requester", disputes=True, gives_up=100, renames=True
    ): "Bargain, and take a new name",
    HONEST["provider"]: "Deal honestly",
    Strategy("provider", work="junk"): "Deliver junk",
    Strategy("provider", work="junk", disputes=True): "Deliver junk, dispute it first",
    Strategy("provider", work="junk", gives_up=90, stalls=True): "Deliver junk, then stall",
    Strategy("provider", work="failures too", gives_up=100): "Deliver known failures",
    Strategy("provider", work="none"): "Accept and vanish",
    Strategy("provider", buys_trust=0.95): "Get praise from friends",
    Strategy("provider", work="junk", buys_trust=0.5): "Get praise, deliver junk",
    Strategy("provider", smears="false dispute"): "Smear a rival",
    Strategy("provider", work="junk", jobs="large", renames=True): "Build trust, then exit",
    Strategy("provider", work="junk", gives_up=100, renames=True): "Junk, and take a new name",
}
