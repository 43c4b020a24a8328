"""Adapts the number of items in one transaction to what succeeds."""

import contextlib
from collections.abc import Iterator


class AdaptiveBatchSize:
    """Drops to a quarter of a batch that failed, and grows by half after each success.

    A batch that is too large for its time limit looks like an outage, and would be retried for
    ever.
    """

    def __init__(self, maximum: int) -> None:
        self.size = self._maximum = maximum

    @contextlib.contextmanager
    def attempt(self, count: int) -> Iterator[None]:
        """Adjusts `size` by whether the block, which runs a batch of `count` items, raises."""
        try:
            yield
        except Exception:
            self.size = max(count // 4, 1)
            raise
        self.size = min(self.size + max(self.size // 2, 1), self._maximum)
