"""To `help`, `inspect`, `unittest.mock` and mypy, the clients' calls are ordinary methods."""

import inspect
import pydoc
import subprocess
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractAsyncContextManager, AbstractContextManager
from pathlib import Path
from typing import get_args, get_origin, get_type_hints
from unittest import mock

import httpx
import pytest

from clearhouse import AsyncClient, Client
from clearhouse.models import Escrow, Receipt

pytestmark = pytest.mark.anyio

URL = "http://127.0.0.1:3000"
NAMES = [name for name in dir(Client) if not name.startswith("_") and name not in ("close", "hold")]
LISTS = [name for name in NAMES if name.startswith(("list_", "search_"))]
CALLS = [name for name in NAMES if name not in LISTS]


def result_of(method):
    return inspect.signature(method).return_annotation


def required_arguments(method):
    """A placeholder for each parameter that has no default."""
    return {
        each.name: "x"
        for each in inspect.signature(method).parameters.values()
        if each.name != "self" and each.default is each.empty and each.kind != each.VAR_KEYWORD
    }


def released(request):
    return httpx.Response(200, json={"escrow_id": "e", "status": "released"})


def test_signatures_show_what_a_call_returns():
    assert result_of(Client.create_escrow) is result_of(AsyncClient.create_escrow) is Escrow
    assert result_of(Client.create_escrows) == list[Escrow]
    assert result_of(Client.accept) is None
    assert result_of(Client.list_escrows) == Iterator[Escrow]
    assert result_of(AsyncClient.list_escrows) == AsyncIterator[Escrow]
    assert result_of(Client.hold) == AbstractContextManager[Escrow]
    assert result_of(AsyncClient.hold) == AbstractAsyncContextManager[Escrow]
    with Client(URL) as client:
        bound = inspect.signature(client.release)
    assert list(bound.parameters) == ["escrow_id", "amount", "content_hash", "idempotency_key"]


@pytest.mark.parametrize("kind", [Client, AsyncClient])
def test_type_hints_and_help_agree_with_the_signatures(kind):
    page = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    assert "Generator" not in page
    for name in NAMES:
        method = getattr(kind, name)
        signature, hints = inspect.signature(method), get_type_hints(method)
        assert method.__qualname__ == f"{kind.__name__}.{name}"
        assert list(hints) == [*list(signature.parameters)[1:], "return"], name
        assert hints["return"] == (signature.return_annotation or type(None)), name
        assert f" {name}(" in page
        assert method.__doc__.splitlines()[0] in page, name


def test_a_call_is_a_coroutine_function_only_on_the_async_client():
    for name in CALLS:
        blocking, awaitable = getattr(Client, name), getattr(AsyncClient, name)
        assert not inspect.iscoroutinefunction(blocking), name
        assert inspect.iscoroutinefunction(awaitable), name
        assert inspect.signature(blocking) == inspect.signature(awaitable), name


def test_a_list_is_an_iterator_of_the_same_items_on_both_clients():
    for name in LISTS:
        blocking, asynchronous = (result_of(getattr(kind, name)) for kind in (Client, AsyncClient))
        assert (get_origin(blocking), get_origin(asynchronous)) == (Iterator, AsyncIterator), name
        assert get_args(blocking) == get_args(asynchronous), name
        assert not inspect.iscoroutinefunction(getattr(AsyncClient, name)), name


@pytest.mark.parametrize("kind", [Client, AsyncClient])
async def test_autospec_takes_the_right_arguments_and_refuses_others(kind):
    client = mock.create_autospec(kind, instance=True)
    for name in [*NAMES, "hold"]:
        method, arguments = getattr(client, name), required_arguments(getattr(kind, name))
        result = method(**arguments)
        assert inspect.isawaitable(result) == (kind is AsyncClient and name in CALLS), name
        if inspect.isawaitable(result):
            await result
        method.assert_called_once_with(**arguments)
        with pytest.raises(TypeError, match="too many positional"):
            method(*range(10))


async def test_autospec_serves_in_async_with_and_async_for():
    client = mock.create_autospec(AsyncClient, instance=True)
    client.list_escrows.return_value.__aiter__.return_value = ["listed"]
    client.hold.return_value.__aenter__.return_value = "held"
    async with client.hold("bob", 10) as escrow:
        assert (escrow, [each async for each in client.list_escrows()]) == ("held", ["listed"])


def test_a_call_can_be_patched_on_the_class_or_on_one_client():
    with Client(URL, http=httpx.Client(transport=httpx.MockTransport(released))) as client:
        with mock.patch.object(Client, "release", autospec=True, return_value=1) as patched:
            assert client.release("e") == 1
        patched.assert_called_once_with(client, "e")
        with mock.patch.object(client, "release", autospec=True, return_value=2) as patched:
            assert client.release("e") == 2
        patched.assert_called_once_with("e")
        assert client.release("e").status == "released"


async def test_an_async_call_can_be_patched_on_the_class_or_on_one_client():
    client = AsyncClient(URL, http=httpx.AsyncClient(transport=httpx.MockTransport(released)))
    with mock.patch.object(AsyncClient, "release", autospec=True, return_value=1) as patched:
        assert await client.release("e") == 1
    patched.assert_awaited_once_with(client, "e")
    with mock.patch.object(client, "release", autospec=True, return_value=2) as patched:
        assert await client.release("e") == 2
    patched.assert_awaited_once_with("e")
    assert (await client.release("e")).status == "released"


def test_a_subclass_can_override_a_call_and_reach_the_original():
    class Tagging(Client):
        def release(self, escrow_id, **options):
            return "tagged", super().release(escrow_id, **options)

    client = Tagging(URL, http=httpx.Client(transport=httpx.MockTransport(released)))
    receipt = Receipt(escrow_id="e", status="released")
    assert client.release("e") == ("tagged", receipt)
    assert Client.release(client, "e") == receipt


async def test_an_async_subclass_can_override_a_call_and_reach_the_original():
    class Tagging(AsyncClient):
        async def release(self, escrow_id, **options):
            return "tagged", await super().release(escrow_id, **options)

    client = Tagging(URL, http=httpx.AsyncClient(transport=httpx.MockTransport(released)))
    receipt = Receipt(escrow_id="e", status="released")
    assert await client.release("e") == ("tagged", receipt)
    assert await AsyncClient.release(client, "e") == receipt


def test_mypy_sees_the_same_types():
    usage = Path(__file__).with_name("typed_usage.py")
    command = [sys.executable, "-m", "mypy", str(usage)]
    checked = subprocess.run(command, cwd=usage.parents[2], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
