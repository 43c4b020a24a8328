"""The requester's side of a negotiation, and of agreeing on an exchange."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace

from a2a.types import Message

from clearhouse.a2a import _bargain, _haggling, _tasks, _wire
from clearhouse.a2a._conversation import Conversation, as_message
from clearhouse.a2a._haggling import Dialect, Move
from clearhouse.a2a._wire import KEY, Json
from clearhouse.errors import NoDeal, Unavailable
from clearhouse.negotiation import Negotiation, Strategy, Terms, Turn


@dataclass(frozen=True, slots=True)
class Talks:
    conversation: Conversation
    most: Terms
    """The caller's cap, currency and SLA. No strategy gets past them."""
    strategy: Strategy | None
    dialect: Dialect
    max_rounds: int
    duration_s: float

    async def hold(self, request: Message, opening: Json) -> Negotiation | None:
        """Ends in agreement or `NoDeal`. None if the provider has answered without an offer."""
        talks = _bargain.begin(self.max_rounds, self.duration_s)
        async with self._in_time():
            await self._say(request, talks, opening)
            while talks.state == "open" and (move := self._heard()):
                talks = self._answer(talks, move)
                if talks.state == "open":
                    offer = talks.offers[-1].terms
                    await self._say(
                        as_message(f"I offer {offer.amount} {offer.currency}."), talks, {}
                    )
            if not talks.agreed and (talks.offers or talks.state != "open"):
                raise self._no_deal(talks)
        return talks if talks.agreed else None

    async def propose(self, request: Message, opening: Json) -> None:
        async with self._in_time():
            await self.conversation.send(request, {KEY: opening})

    @contextlib.asynccontextmanager
    async def _in_time(self) -> AsyncIterator[None]:
        try:
            try:
                async with asyncio.timeout(self.duration_s):
                    yield
            except TimeoutError:
                raise NoDeal("The provider did not answer in time.", "NO_AGREEMENT") from None
        except NoDeal:
            await self.conversation.cancel()
            raise

    async def _say(self, message: Message, talks: Negotiation, more: Json) -> None:
        said = _haggling.write_move(talks, "requester", self.dialect, self.most.sla)
        await self.conversation.send(message, said | {KEY: said[KEY] | more})

    def _heard(self) -> Move | None:
        if not self.conversation.is_waiting:
            return None
        metadata = _wire.metadata_of(self.conversation.task)
        if _wire.object_in(_wire.block_in(metadata), "error").get("retryable"):
            raise Unavailable("The provider cannot reach its exchange.", "EXCHANGE_UNAVAILABLE")
        try:
            return _haggling.read_move(metadata, "provider", self.most)
        except ValueError as error:
            raise NoDeal(f"The offer cannot be read: {error}.", "INVALID_OFFER") from None

    def _answer(self, talks: Negotiation, move: Move) -> Negotiation:
        if move.kind == "accept" and move.terms is None and talks.offers:
            return talks.accept("provider")
        if move.kind == "reject" or move.terms is None:
            return talks.reject("The provider has declined.")
        talks = talks.offer("provider", move.terms)
        if talks.state != "open":
            return talks
        if move.kind == "accept":  # "Agreed" to what was not offered: its last word.
            answered = talks.play("requester", self._last_word, self.most)
            return (
                answered if answered.state != "open" else talks.reject("Its last offer is refused.")
            )
        return talks.play("requester", self._capped, self.most)

    def _last_word(self, turn: Turn) -> int | None:
        return self._capped(replace(turn, round=self.max_rounds, max_rounds=self.max_rounds))

    def _capped(self, turn: Turn) -> int | None:
        """Without a strategy it takes what is within the cap, and otherwise offers the cap."""
        offered = self.most.amount if turn.offered is None else turn.offered
        answer = self.strategy(turn) if self.strategy else offered
        amount = answer.amount if isinstance(answer, Terms) else answer
        return None if amount is None else min(amount, self.most.amount)

    def _no_deal(self, talks: Negotiation) -> NoDeal:
        said = _tasks.text_of(self.conversation.task.status.message.parts)
        asked = [terms for side, terms in talks.offers if side == "provider"]
        message = talks.reason or said or "The provider has declined."
        if asked:
            message += f" The provider last asked {asked[-1].amount} {asked[-1].currency}."
        return NoDeal(message, "NO_AGREEMENT")
