"""An agent, with all the accounts that it controls."""

import copy

from benchmarks.market.exchange import Exchange
from benchmarks.market.strategies import HONEST, Strategy


class Agent:
    """It deals honestly until `start` is called, and its earnings count from then."""

    def __init__(self, exchange: Exchange, strategy: Strategy) -> None:
        self.strategy = HONEST[strategy.role]
        self.outside_gain = 0.0
        """The value of the work that it got, less the cost of the work that it did."""
        self._exchange, self._planned = exchange, strategy
        self._accounts: list[str] = []
        self._earlier = 0.0
        self.account_id = self.open_account()

    @property
    def trust(self) -> float:
        return self._exchange.trust_of(self.account_id)

    @property
    def earnings(self) -> float:
        return sum(map(self._exchange.gain_of, self._accounts)) + self.outside_gain - self._earlier

    def open_account(self) -> str:
        """Another account, for free. What it gains or loses is this agent's."""
        self._accounts.append(self._exchange.open_account())
        return self._accounts[-1]

    def disguised(self, strategy: Strategy, account_id: str) -> "Agent":
        """A stand-in that plays another part for one deal, with one of this agent's accounts."""
        other = copy.copy(self)
        other.strategy, other.account_id = strategy, account_id
        return other

    def start(self) -> None:
        self.strategy, self._earlier = self._planned, self.earnings
