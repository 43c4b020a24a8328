"""The kinds of load."""

from enum import StrEnum

BATCH = 100


class Scenario(StrEnum):
    MANY_PAYERS = "many-payers"
    ONE_PAYER = "one-payer"
    TOKENS = "tokens"
    SINGLES = "singles"
    BATCHES = "batches"
    IDLE = "idle"

    @property
    def unit(self) -> str:
        return "escrows" if self in (Scenario.SINGLES, Scenario.BATCHES) else "lifecycles"

    def clients(self, asked: int) -> int:
        """A batch is a hundred requests' work, so fewer clients keep as much in flight."""
        return {Scenario.IDLE: 1, Scenario.BATCHES: max(asked // 8, 1)}.get(self, asked)
