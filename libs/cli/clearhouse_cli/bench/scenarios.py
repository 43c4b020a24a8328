"""The kinds of load."""

from enum import StrEnum

BATCH = 100


class Scenario(StrEnum):
    MANY_PAYERS = "many-payers"
    ONE_PAYER = "one-payer"
    TOKENS = "tokens"
    INSTANT = "instant"
    SINGLES = "singles"
    BATCHES = "batches"
    IDLE = "idle"

    @property
    def unit(self) -> str:
        if self is Scenario.INSTANT:
            return "payments"
        return "escrows" if self in (Scenario.SINGLES, Scenario.BATCHES) else "lifecycles"

    def clients(self, asked: int) -> int:
        """Returns how many clients to run. Batches need fewer, as each is 100 requests' work."""
        return {Scenario.IDLE: 1, Scenario.BATCHES: max(asked // 8, 1)}.get(self, asked)
