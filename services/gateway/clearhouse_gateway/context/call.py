"""One request, as a route sees it."""

from asyncio import Future
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple, TypeVar

from google.protobuf.message import Message
from pydantic import BaseModel
from starlette.requests import Request

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.audit.decision_log import SpendAttempt
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import NamedOperator, Principal, Privilege
from clearhouse_gateway.auth.rate_limits import network_of
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.http.fields import id_to_look_up
from clearhouse_gateway.http.unknown_fields import Unknown
from clearhouse_gateway.operators import store as operators
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection, Database

M = TypeVar("M", bound=Message)
Model = TypeVar("Model", bound=BaseModel)
Effect = Callable[[Connection, Batch], Awaitable[Model]]


class Visibility(NamedTuple):
    """What a list is limited to. None sets no limit."""

    account_id: str | None
    token_id: str | None
    """That token, with its descendants."""


class Call(Request):
    gateway: Gateway
    request_id: str
    route_name: str
    content: bytes
    principal: Principal | None = None
    """None until the caller is authenticated, and for an anonymous call to a public route."""
    identity: Identity
    """Identifies this POST's command, so that a retry is recognised."""
    attempt: SpendAttempt | None = None
    """Set once the call is known to be a spend that belongs in the decision log."""
    action: bus_pb2.OperatorAction | None = None
    """Set once the call is in the action log."""
    prefetched: Mapping[str, Future[Account | None]] = MappingProxyType({})
    """Reads of accounts that began before the route asked for them."""
    ignored: Sequence[Unknown] = ()
    """The fields that the route does not read. A header of the answer lists them."""

    @cached_property
    def headers(self) -> Mapping[str, str]:  # type: ignore[override]
        """The first value of each header, by its name in lower case.

        Starlette's own class searches all headers at each of a request's dozen lookups.
        """
        sent = reversed(self.scope["headers"])
        return {name.decode("latin-1"): value.decode("latin-1") for name, value in sent}

    @property
    def network(self) -> str:
        """What an anonymous caller is rate-limited by."""
        return network_of(self.client.host if self.client else "")

    @property
    def who(self) -> Principal:
        """The caller of a route that needs a credential."""
        assert self.principal is not None
        return self.principal

    @property
    def account(self) -> Account:
        """The caller's account, on a route that only accounts may call."""
        assert self.who.account is not None
        return self.who.account

    @property
    def caller(self) -> bus_pb2.Caller:
        """The caller, for a message to another service."""
        return self.who.as_caller()

    @property
    def by_admin(self) -> bool:
        """Whether the caller may read any account's data: an operator, or an admin's token."""
        return self.principal is not None and self.principal.can(Privilege.READ_ALL)

    def on_behalf_of(self, principal: Principal, identity: Identity) -> "Call":
        """A nested call that runs as `principal`. Check that principal's authority first."""
        other = Call(self.scope)
        other.gateway, other.principal, other.identity = self.gateway, principal, identity
        other.request_id, other.route_name = self.request_id, self.route_name
        return other

    async def find_account(self, account_id: str) -> Account:
        found = ids.is_canonical(account_id) and await self.gateway.lookups.account(account_id)
        if not found:
            raise Refusal(Code.ACCOUNT_NOT_FOUND, "No account has this id.")
        return found

    async def target_account(self, account_id: str | None) -> Account:
        """The caller's own account, or the one that an administrator names."""
        own = self.who.account
        if own and account_id in (None, own.id):
            return own
        if not self.by_admin:
            raise not_own_account()
        if account_id is None:
            raise invalid_field("account_id", "the operator must name an account")
        return await self.find_account(account_id)

    def visibility(self, account_id: str | None) -> Visibility:
        """Limits a list to what the caller may see, and to `account_id` if it names one."""
        if self.by_admin:
            return Visibility(account_id and id_to_look_up(account_id), None)
        if account_id not in (None, self.who.account_id):
            raise not_own_account()
        return Visibility(self.who.account_id, self.who.grant.id if self.who.grant else None)

    def visible_account_id(self, account_id: str | None) -> str | None:
        """The account to which a list is limited. Only an administrator can get None, for all."""
        found = self.visibility(account_id).account_id
        return found if found or self.by_admin else ids.OPERATOR

    async def require_current_key(self, db: Database | Connection) -> None:
        """Refuses an API key that has been rotated, although its grace period still runs.

        It also refuses an operator who was disabled since the request began.
        """
        if (was := self.who.operator) and (record := await operators.find(db, was.id)):
            access.require_current(NamedOperator(record), datetime.now(UTC))
        if self.who.key_id and not await accounts.is_current_key(db, self.who.key_id):
            raise key_replaced()

    def currency(self, code: str | None) -> str:
        """The code if the exchange offers it, or the default currency for None."""
        offered = self.gateway.settings.bounds_by_currency()
        if code is not None and code not in offered:
            raise invalid_field("currency", f"must be one of {', '.join(offered)}")
        return code or self.gateway.settings.default_currency

    def decimals(self, currency: str) -> int:
        """0 for a currency that the exchange does not offer."""
        offered = self.gateway.settings.bounds_by_currency().get(currency)
        return offered.decimals if offered else 0

    async def read(self, owner: str, query: Message, answer: type[M]) -> M:
        """Asks another service over internal HTTP."""
        return await self.gateway.runtime.reader.ask(owner, query, answer)

    async def command(self, owner: str, message: Message, answer: type[M], *, about: str) -> M:
        """Sends a command over Kafka, in the stream of the id `about`, and awaits its reply."""
        commands = self.gateway.commands
        return await commands.send(owner, message, answer, identity=self.identity, about=about)

    async def run_once(
        self, answer: type[Model], effect: Effect[Model], streams: Collection[int] = ()
    ) -> Model:
        """Changes the gateway's own data, or repeats the first answer for this Idempotency-Key.

        The effect holds the streams of the slots in `streams`, and may emit events in them.
        """

        async def run(db: Connection, batch: Batch) -> bytes:
            return (await effect(db, batch)).model_dump_json().encode()

        stored = await self.gateway.local_commands.run(self.identity, run, streams)
        return answer.model_validate_json(stored)

    async def change_authority(
        self, answer: type[Model], effect: Effect[Model], of: str, streams: Collection[int] = ()
    ) -> Model:
        """Like `run_once`, and logs the change so that it can be repeated after a restore."""
        answered = await self.run_once(answer, effect, streams)
        self.gateway.restores.note_change(self.route_name, of)
        return answered


def not_own_account() -> Refusal:
    return Refusal(Code.NOT_AUTHORIZED, "Only the operator may ask about another account.")


def key_replaced() -> Refusal:
    return Refusal(Code.NOT_AUTHORIZED, "This key has been replaced. Use the new one.")
