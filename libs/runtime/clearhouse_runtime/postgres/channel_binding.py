"""`channel_binding=require`, which asyncpg does not have.

A login by SCRAM-SHA-256-PLUS proves that whoever showed the TLS certificate also knows the role's
password, so nobody is in between. The connection that follows then trusts only that certificate.
"""

import asyncio
import ssl
import struct

import asyncpg
from scramp import ScramClient, ScramException

from clearhouse_runtime.postgres.url import DatabaseUrl
from clearhouse_runtime.urls import Address

_MECHANISM = b"SCRAM-SHA-256-PLUS"
_SSL_REQUEST = struct.pack("!ii", 8, 80877103)
_VERSION_3 = struct.pack("!hh", 3, 0)
_SASL, _SASL_CONTINUE, _SASL_FINAL = 10, 11, 12
_MAX_MESSAGE_BYTES = 8192


class NotBound(Exception):
    """The server does not offer channel binding, or has failed it."""


async def proven_certificate(url: DatabaseUrl, address: Address, context: ssl.SSLContext) -> bytes:
    """Logs in once, and returns the server's certificate in DER."""
    if not address.host or address.host.startswith("/") or not (url.user and url.password):
        raise NotBound
    reader, writer = await asyncio.open_connection(address.host, address.port or 5432)
    try:
        if url.parameters.get("sslnegotiation") != "direct":
            writer.write(_SSL_REQUEST)
            # More than the one byte would be data from before the encryption.
            if await reader.read(2) != b"S":
                raise NotBound
        await writer.start_tls(context, server_hostname=address.host)
        session: ssl.SSLObject = writer.get_extra_info("ssl_object")
        await _log_in(url, session, reader, writer)
        writer.write(_message(b"X", b""))
        return session.getpeercert(binary_form=True) or b""
    except (ScramException, asyncio.IncompleteReadError, struct.error, UnicodeError):
        raise NotBound from None
    finally:
        writer.close()


async def _log_in(
    url: DatabaseUrl,
    session: ssl.SSLObject,
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> None:
    startup = ["user", url.user, "database", url.database or url.user]
    if options := url.parameters.get("options"):  # Some providers route by it.
        startup += ["options", options]
    writer.write(_message(b"", _VERSION_3 + "\0".join([*startup, "\0"]).encode()))
    if _MECHANISM not in (await _expect(_SASL, reader)).split(b"\0"):
        raise NotBound
    binding = "tls-server-end-point", session
    client = ScramClient([_MECHANISM.decode()], url.user, url.password, binding)
    first = client.get_client_first().encode()
    writer.write(_message(b"p", _MECHANISM + b"\0" + struct.pack("!i", len(first)) + first))
    client.set_server_first((await _expect(_SASL_CONTINUE, reader)).decode())
    writer.write(_message(b"p", client.get_client_final().encode()))
    client.set_server_final((await _expect(_SASL_FINAL, reader)).decode())


def _message(kind: bytes, body: bytes) -> bytes:
    return kind + struct.pack("!i", len(body) + 4) + body


async def _expect(step: int, reader: asyncio.StreamReader) -> bytes:
    kind, length = struct.unpack("!ci", await reader.readexactly(5))
    if not 8 <= length <= _MAX_MESSAGE_BYTES:
        raise NotBound
    body = await reader.readexactly(length - 4)
    if kind == b"E":
        fields = {each[:1]: each[1:] for each in body.decode(errors="replace").split("\0")}
        raise asyncpg.PostgresError.new(fields)
    if kind != b"R" or body[:4] != struct.pack("!i", step):
        raise NotBound
    return body[4:]
