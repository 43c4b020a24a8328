"""Opens one connection to PostgreSQL. Every service and command connects through here."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import asyncpg

from clearhouse_runtime.postgres import channel_binding, tls
from clearhouse_runtime.postgres.failures import CannotConnect, most_telling, reason_for
from clearhouse_runtime.postgres.url import DatabaseUrl, parse
from clearhouse_runtime.urls import Address

if TYPE_CHECKING:
    Session: TypeAlias = asyncpg.Connection[asyncpg.Record]
else:
    Session = asyncpg.Connection

_HEAD_START_S = 0.5
_ASK_AGAIN_S = 1
_OURS = "connect_timeout", "channel_binding"


async def connect(
    url: str, timeout_s: float = 10, *, primary: bool = False, **options: Any
) -> Session:
    """Connects to the first of the URL's hosts that fits, or raises `CannotConnect`.

    With `primary`, or with several hosts, a standby does not fit unless the URL asks for one. The
    URL's `connect_timeout` overrides `timeout_s`. The options are those of `asyncpg.connect`, but
    no statement is cached by default, since a pooler cannot keep it.
    """
    target = parse(url)
    given = dict(target.parameters)
    if name := tls.unreadable_file(given):
        raise CannotConnect(f"the file that {name} names cannot be read", url)
    wanted = given.get("target_session_attrs", "any")
    if wanted == "any" and (primary or len(target.addresses) > 1):
        given["target_session_attrs"] = wanted = "primary"
    timeout_s = max(int(given.get("connect_timeout", 0)), 0) or timeout_s
    options = {"statement_cache_size": 0, "timeout": timeout_s} | options
    rounds = ["standby", "any"] if wanted == "prefer-standby" else [wanted]
    errors: list[BaseException] = []
    for kind in rounds:
        asking = given if kind == wanted else given | {"target_session_attrs": kind}
        attempt = partial(_connect_to, replace(target, parameters=asking), options)
        if db := await _first(attempt, target.addresses, errors):
            return db
    error = most_telling(errors)
    if isinstance(error, asyncpg.TargetServerAttributeNotMatched) and wanted in (
        "standby",
        "read-only",
    ):
        raise CannotConnect("no server is of the kind that target_session_attrs names", url)
    raise CannotConnect(reason_for(error), url)


async def _connect_to(url: DatabaseUrl, options: dict[str, Any], address: Address) -> Session:
    given = url.parameters
    async with asyncio.timeout(options["timeout"]):
        context = None
        if given.get("channel_binding") == "require":
            proven = await channel_binding.proven_certificate(url, address, tls.context(given))
            context = tls.pinned(given, proven)
        elif tls.trusts_system(given):
            context = tls.context(given)
        theirs = {name: value for name, value in given.items() if name not in _OURS}
        if address.port and not address.host:  # asyncpg reads a lone port only from here.
            address, theirs = Address(""), theirs | {"port": str(address.port)}
        one_host = replace(url, addresses=(address,), parameters=theirs)
        db: Session = await asyncpg.connect(one_host.text(), ssl=context, **options)
        return db


async def _first(
    attempt: Callable[[Address], Awaitable[Session]],
    addresses: Sequence[Address],
    errors: list[BaseException],
) -> Session | None:
    """Returns the first connection that is made, and adds each failure to `errors`.

    Each host gets a head start, not the whole timeout, so one that hangs does not hide the next.
    While one hangs, the hosts of the wrong kind are asked again, since one may be promoted.
    """
    waiting, wrong_kind = list(addresses), list[Address]()
    running: dict[asyncio.Future[Session], Address] = {}
    unheard = set(addresses)
    try:
        while waiting or running:
            if waiting:
                address = waiting.pop(0)
                running[asyncio.ensure_future(attempt(address))] = address
            done, _ = await asyncio.wait(
                running,
                timeout=_HEAD_START_S if waiting else _ASK_AGAIN_S,
                return_when=asyncio.FIRST_COMPLETED,
            )
            for each in done:
                address = running.pop(each)
                if (error := each.exception()) is None:
                    return each.result()
                errors.append(error)
                unheard.discard(address)
                if isinstance(error, asyncpg.TargetServerAttributeNotMatched):
                    wrong_kind.append(address)
            if unheard and not done and not waiting:
                waiting, wrong_kind = wrong_kind, []
        return None
    finally:
        for each in running:
            each.cancel()
            each.add_done_callback(_discard)


def _discard(attempt: "asyncio.Future[Session]") -> None:
    if not attempt.cancelled() and attempt.exception() is None:
        attempt.result().terminate()
