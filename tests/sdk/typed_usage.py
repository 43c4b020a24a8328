"""What a type checker must make of the clients. It is checked by mypy, and never run.

Each `type: ignore` marks a mistake that must be reported: strict mode fails on an unused one.
"""

from collections.abc import AsyncIterator, Iterator
from typing import assert_type

from clearhouse import AsyncClient, Client
from clearhouse.models import Escrow, Receipt


def use(client: Client) -> None:
    assert_type(client.create_escrow("bob", 10, binding=True), Escrow)
    assert_type(client.list_escrows(status="held"), Iterator[Escrow])
    assert_type(Client.release(client, "e"), Receipt)
    assert_type(Client.list_escrows(client), Iterator[Escrow])
    with client.hold("bob", 10) as escrow:
        assert_type(escrow, Escrow)
    client.release(10)  # type: ignore[arg-type]
    client.create_escrow("bob", 10, bindng=True)  # type: ignore[call-arg]


async def use_async(client: AsyncClient) -> None:
    assert_type(await client.create_escrow("bob", 10, binding=True), Escrow)
    assert_type(client.list_escrows(status="held"), AsyncIterator[Escrow])
    assert_type(await AsyncClient.release(client, "e"), Receipt)
    assert_type(AsyncClient.list_escrows(client), AsyncIterator[Escrow])
    async with client.hold("bob", 10) as escrow:
        assert_type(escrow, Escrow)
    client.release("e")  # type: ignore[unused-coroutine]


class Subclass(Client):
    def release(
        self,
        escrow_id: str,
        *,
        amount: int | None = None,
        content_hash: str | None = None,
        idempotency_key: str | None = None,
    ) -> Receipt:
        return super().release(
            escrow_id, amount=amount, content_hash=content_hash, idempotency_key=idempotency_key
        )

    def list_opportunities(self) -> str:  # type: ignore[override]
        return "not an iterator"


class AsyncSubclass(AsyncClient):
    async def release(
        self,
        escrow_id: str,
        *,
        amount: int | None = None,
        content_hash: str | None = None,
        idempotency_key: str | None = None,
    ) -> Receipt:
        return await super().release(
            escrow_id, amount=amount, content_hash=content_hash, idempotency_key=idempotency_key
        )
