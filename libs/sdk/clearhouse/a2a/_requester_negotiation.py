"""The requester's side of a negotiation, and of agreeing on an exchange."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from dataclasses import dataclass, replace

from a2a.types import Message

from clearhouse.a2a import _negotiation_wire, _tasks, _wire
from clearhouse.a2a._negotiation_wire import Dialect, Move
from clearhouse.a2a._task_client import TaskClient, as_message
from clearhouse.a2a._wire import SETTLEMENT_KEY, Json
from clearhouse.errors import NoDeal, Unavailable
from clearhouse.negotiation import Negotiation, Strategy, Terms, Turn
from clearhouse.negotiation._state_machine import start_negotiation
from clearhouse.negotiation._terms import DEFAULT_DURATION_S, DEFAULT_MAX_ROUNDS


@dataclass(frozen=True, slots=True)
class Negotiator:
    """Negotiates with one provider, within the caller's limits."""

    task_client: TaskClient
    cap: Terms
    """The caller's highest price, its currency and its SLA. No strategy can override them."""
    strategy: Strategy | None = None
    dialect: Dialect = "a2a-se"
    max_rounds: int = DEFAULT_MAX_ROUNDS
    duration_s: float = DEFAULT_DURATION_S

    async def negotiate(self, request: Message, opening: Json) -> Negotiation | None:
        """Returns the agreed negotiation, or raises `NoDeal`.

        Returns None if the provider has answered without an offer.
        """
        negotiation = start_negotiation(self.max_rounds, self.duration_s)
        async with self._with_timeout():
            await self._send_move(request, negotiation, opening)
            while negotiation.state == "open" and (move := self._provider_move()):
                negotiation = self._respond(negotiation, move)
                if negotiation.state == "open":
                    offer = negotiation.offers[-1].terms
                    await self._send_move(
                        as_message(f"I offer {offer.amount} {offer.currency}."), negotiation, {}
                    )
            if not negotiation.agreed and (negotiation.offers or negotiation.state != "open"):
                raise self._no_deal(negotiation)
        return negotiation if negotiation.agreed else None

    async def propose_exchange(self, request: Message, opening: Json) -> None:
        """Sends the request without an escrow, to ask the provider to name an exchange."""
        async with self._with_timeout():
            await self.task_client.send(request, {SETTLEMENT_KEY: opening})

    @contextlib.asynccontextmanager
    async def _with_timeout(self) -> AsyncIterator[None]:
        """Limits the time that the provider has, and cancels its task if there is no deal."""
        try:
            try:
                async with asyncio.timeout(self.duration_s):
                    yield
            except TimeoutError:
                raise NoDeal("The provider did not answer in time.", "NO_AGREEMENT") from None
        except NoDeal:
            await self.task_client.cancel()
            raise

    async def _send_move(self, message: Message, negotiation: Negotiation, extra: Json) -> None:
        metadata = _negotiation_wire.write_move(
            negotiation, "requester", self.dialect, self.cap.sla
        )
        await self.task_client.send(
            message, metadata | {SETTLEMENT_KEY: metadata[SETTLEMENT_KEY] | extra}
        )

    def _provider_move(self) -> Move | None:
        """Reads the provider's latest move, if its task waits for an answer."""
        if not self.task_client.is_waiting:
            return None
        metadata = _wire.metadata_of(self.task_client.task)
        if _wire.get_object(_wire.settlement_metadata(metadata), "error").get("retryable"):
            raise Unavailable("The provider cannot reach its exchange.", "EXCHANGE_UNAVAILABLE")
        try:
            return _negotiation_wire.read_move(metadata, "provider", self.cap)
        except ValueError as error:
            raise NoDeal(f"The offer cannot be read: {error}.", "INVALID_OFFER") from None

    def _respond(self, negotiation: Negotiation, move: Move) -> Negotiation:
        """Applies the provider's move, and then the requester's answer."""
        if move.kind == "accept" and move.terms is None and negotiation.offers:
            return negotiation.accept("provider")
        if move.kind == "reject" or move.terms is None:
            return negotiation.reject("The provider has declined.")
        negotiation = negotiation.offer("provider", move.terms)
        if negotiation.state != "open":
            return negotiation
        if move.kind == "accept":  # It names terms that were not offered, so they are final.
            answered = negotiation.play("requester", self._final_round, self.cap)
            return (
                answered
                if answered.state != "open"
                else negotiation.reject("Its last offer is refused.")
            )
        return negotiation.play("requester", self._capped_strategy, self.cap)

    def _final_round(self, turn: Turn) -> int | None:
        """Asks the strategy what it would answer if this were the last round."""
        return self._capped_strategy(
            replace(turn, round=self.max_rounds, max_rounds=self.max_rounds)
        )

    def _capped_strategy(self, turn: Turn) -> int | None:
        """Asks the strategy, and limits its amount to the cap.

        Without a strategy, it accepts what is within the cap and otherwise offers the cap.
        """
        offered = self.cap.amount if turn.offered is None else turn.offered
        answer = self.strategy(turn) if self.strategy else offered
        amount = answer.amount if isinstance(answer, Terms) else answer
        return None if amount is None else min(amount, self.cap.amount)

    def _no_deal(self, negotiation: Negotiation) -> NoDeal:
        status_text = _tasks.text_of(self.task_client.task.status.message.parts)
        asked = [terms for side, terms in negotiation.offers if side == "provider"]
        message = negotiation.reason or status_text or "The provider has declined."
        if asked:
            message += f" The provider last asked {asked[-1].amount} {asked[-1].currency}."
        return NoDeal(message, "NO_AGREEMENT")
