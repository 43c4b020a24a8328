"""A bus that drops, repeats and delays, each seed in its own measure."""

from collections import defaultdict
from datetime import timedelta


class Bus:
    def __init__(self, rng, tally):
        self._rng, self._tally = rng, tally
        self._on_the_way = defaultdict(list)
        self._drops, self._repeats, self._delays = (rng.choice([0, 0.1, 0.3]) for _ in range(3))

    def heal(self):
        """From now on. What is on its way still comes late."""
        self._drops = self._repeats = self._delays = 0

    def send(self, receiver, message, now):
        if self._happens("dropped", self._drops):
            return
        for _ in range(1 + self._happens("repeated", self._repeats)):
            is_late = self._happens("delayed", self._delays)
            delay = timedelta(seconds=self._rng.choice([0.1, 1, 3, 20]) if is_late else 0)
            self._on_the_way[receiver].append((now + delay, message))

    def poll(self, receiver, now):
        messages = sorted(self._on_the_way[receiver], key=lambda each: each[0])
        self._on_the_way[receiver] = [(due, each) for due, each in messages if due > now]
        return [each for due, each in messages if due <= now]

    def _happens(self, fault, chance):
        if happens := self._rng.random() < chance:
            self._tally[f"message {fault}"] += 1
        return happens
