"""One request, as a route sees it."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from google.protobuf.message import Message
from pydantic import BaseModel
from starlette.requests import Request

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.auth.rate_limits import network_of
from clearhouse_gateway.gateway import Gateway
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection

M = TypeVar("M", bound=Message)
Model = TypeVar("Model", bound=BaseModel)


class Call(Request):
    gateway: Gateway
    request_id: str
    content: bytes
    principal: Principal | None
    identity: Identity
    """Set for a POST."""

    @property
    def network(self) -> str:
        return network_of(self.client.host if self.client else "")

    @property
    def account(self) -> Account:
        """For routes that only an account may call."""
        assert self.principal is not None
        assert self.principal.account is not None
        return self.principal.account

    @property
    def caller(self) -> bus_pb2.Caller:
        assert self.principal is not None
        return self.principal.as_caller()

    @property
    def by_operator(self) -> bool:
        return self.principal is not None and self.principal.is_operator

    async def find_account(self, account_id: str) -> Account:
        found = ids.is_canonical(account_id) and await self.gateway.accounts.submit(account_id)
        if not found:
            raise Refusal(Code.ACCOUNT_NOT_FOUND, "No account has this id.")
        return found

    async def subject(self, account_id: str | None) -> Account:
        """The account in question: the caller's own, or the one that the operator names."""
        if self.by_operator:
            if account_id is None:
                raise invalid_field("account_id", "the operator must name an account")
            return await self.find_account(account_id)
        if account_id not in (None, self.account.id):
            raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may name another account_id.")
        return self.account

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

        async def run(db: Connection) -> bytes:
            return (await effect(db)).model_dump_json().encode()

        return answer.model_validate_json(await self.gateway.local_commands.run(self.identity, run))
