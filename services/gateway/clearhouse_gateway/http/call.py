"""One request, as a route sees it."""

from collections.abc import Awaitable, Callable, Collection
from typing import TypeVar

from google.protobuf.message import Message
from pydantic import BaseModel
from starlette.requests import Request

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.auth.rate_limits import network_of
from clearhouse_gateway.decisions.log import Attempt
from clearhouse_gateway.gateway import Gateway
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection

M = TypeVar("M", bound=Message)
Model = TypeVar("Model", bound=BaseModel)


class Call(Request):
    gateway: Gateway
    request_id: str
    content: bytes
    principal: Principal | None = None
    route_name: str
    identity: Identity
    """Set for a POST."""
    attempt: Attempt | None = None
    """Set once it is known to be a spend that the decision log is to have."""

    @property
    def network(self) -> str:
        return network_of(self.client.host if self.client else "")

    @property
    def who(self) -> Principal:
        """For routes that need a credential."""
        assert self.principal is not None
        return self.principal

    @property
    def account(self) -> Account:
        """For routes that only an account may call."""
        assert self.who.account is not None
        return self.who.account

    @property
    def caller(self) -> bus_pb2.Caller:
        return self.who.as_caller()

    @property
    def by_admin(self) -> bool:
        return self.principal is not None and self.principal.administers

    async def find_account(self, account_id: str) -> Account:
        found = ids.is_canonical(account_id) and await self.gateway.accounts.submit(account_id)
        if not found:
            raise Refusal(Code.ACCOUNT_NOT_FOUND, "No account has this id.")
        return found

    async def subject(self, account_id: str | None) -> Account:
        """The account in question: the caller's own, or the one that the operator names."""
        own = self.who.account
        if own and account_id in (None, own.id):
            return own
        if not self.by_admin:
            raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may ask about another account.")
        if account_id is None:
            raise invalid_field("account_id", "the operator must name an account")
        return await self.find_account(account_id)

    def token_reach(self, account_id: str | None) -> tuple[str | None, str | None]:
        """The account, and the token with its descendants, that the caller's lists are kept to."""
        if self.by_admin:
            return account_id and (ids.parse(account_id) or ids.OPERATOR), None
        own, grant = self.who.account, self.who.grant
        if account_id not in (None, own and own.id):
            raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may ask about another account.")
        return own.id if own else None, grant.id if grant else None

    def account_reach(self, account_id: str | None) -> str | None:
        """The account that the caller's lists are kept to. None only for one who sees all."""
        found, _ = self.token_reach(account_id)
        return found if found or self.by_admin else ids.OPERATOR

    def currency(self, code: str | None) -> str:
        offered = self.gateway.settings.bounds_by_currency()
        if code is not None and code not in offered:
            raise invalid_field("currency", f"must be one of {', '.join(offered)}")
        return code or self.gateway.settings.default_currency

    async def read(self, owner: str, query: Message, answer: type[M]) -> M:
        return await self.gateway.runtime.reader.ask(owner, query, answer)

    async def command(self, owner: str, message: Message, answer: type[M], *, about: str) -> M:
        commands = self.gateway.commands
        return await commands.send(owner, message, answer, identity=self.identity, about=about)

    async def once(
        self, answer: type[Model], effect: Callable[[Connection], Awaitable[Model]]
    ) -> Model:
        """Changes the gateway's own data, or answers as it did for this Idempotency-Key."""
        return await self.once_in((), answer, lambda db, _: effect(db))

    async def once_in(
        self,
        streams: Collection[int],
        answer: type[Model],
        effect: Callable[[Connection, Batch], Awaitable[Model]],
    ) -> Model:
        """The same while holding these streams, in which the effect may emit events."""

        async def run(db: Connection, batch: Batch) -> bytes:
            return (await effect(db, batch)).model_dump_json().encode()

        stored = await self.gateway.local_commands.run(self.identity, run, streams)
        return answer.model_validate_json(stored)

    async def withdraw(
        self,
        streams: Collection[int],
        answer: type[Model],
        effect: Callable[[Connection, Batch], Awaitable[Model]],
        subject: str,
    ) -> Model:
        """The same for a change of someone's authority, which a restore must not undo unseen."""
        answered = await self.once_in(streams, answer, effect)
        self.gateway.restores.note(self.route_name, subject)
        return answered
