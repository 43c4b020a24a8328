"""How long a consumer that no payment waits for lets events gather."""

_SHORTEST_S = 0.03
_GROWTH = 1.5


class Linger:
    """The pause after a batch grows while events keep coming, and starts anew once they stop.

    So a single event is handled at once, and a steady flow in a few large batches.
    """

    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s
        self._pause_s = 0.0
        self._ends_at = float("-inf")

    def remaining_s(self, now_s: float) -> float:
        return max(self._ends_at - now_s, 0)

    def begin(self, fetched_s: float, now_s: float) -> None:
        """Starts a pause after the events that were fetched at `fetched_s`."""
        kept_coming = fetched_s - self._ends_at < self._pause_s
        self._pause_s = min(
            self._pause_s * _GROWTH if kept_coming else _SHORTEST_S, self._longest_s
        )
        self._ends_at = now_s + self._pause_s
