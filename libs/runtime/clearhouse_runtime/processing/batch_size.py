"""How much to take into one transaction."""

import contextlib
from collections.abc import Iterator


class AdaptiveBatchSize:
    """Shrinks after a failure and grows back after a success.

    A batch that is too large for its time limit looks like an outage, and would be tried for ever.
    """

    def __init__(self, most: int) -> None:
        self.size = self._most = most

    @contextlib.contextmanager
    def trying(self, taken: int) -> Iterator[None]:
        try:
            yield
        except Exception:
            self.size = max(taken // 4, 1)
            raise
        self.size = min(self.size + max(self.size // 2, 1), self._most)
