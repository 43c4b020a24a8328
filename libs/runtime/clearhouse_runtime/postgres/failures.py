"""Says why a connection failed, without repeating any of the URL."""

import os
import re
import socket
import ssl

import asyncpg

from clearhouse_runtime.postgres.channel_binding import NotBound

ON_STANDBY = "the server is a standby, and only the primary will do"

# The first that fits is taken, and with several hosts the earliest is the most telling.
_REASONS: list[tuple[type[BaseException], str]] = [
    (asyncpg.InvalidPasswordError, "the server refuses the user or the password"),
    (asyncpg.InvalidCatalogNameError, "the server has no database of that name"),
    (asyncpg.InsufficientPrivilegeError, "the user may not connect to that database"),
    (
        asyncpg.InvalidAuthorizationSpecificationError,
        "the server does not admit this user, from this address, with this sslmode",
    ),
    (asyncpg.TooManyConnectionsError, "the server has no connection left"),
    (asyncpg.CannotConnectNowError, "the server is starting or stopping"),
    (
        NotBound,
        "channel_binding=require needs a user, a password, and a server that proves itself by "
        "SCRAM over TLS",
    ),
    (
        ssl.SSLCertVerificationError,
        "certificate verify failed: it is expired, for another host, or not from sslrootcert",
    ),
    (ssl.SSLError, "TLS failed, so check sslrootcert, sslcert and sslkey"),
    (asyncpg.TargetServerAttributeNotMatched, ON_STANDBY),
    (socket.gaierror, "the host's name does not resolve"),
    (UnicodeError, "the host's name does not resolve"),
    (ConnectionRefusedError, "nothing listens at that host and port"),
    (FileNotFoundError, "nothing listens at that socket"),
    (TimeoutError, "no answer came in time"),
]
# asyncpg and PgBouncer tell these apart only by their text.
_BY_TEXT = {
    "rejected SSL upgrade": "the server has no TLS, which sslmode asks for",
    "root certificate file": "sslmode=verify-ca needs sslrootcert",
    "direct TLS requires": "sslnegotiation=direct needs sslmode=require or stricter",
    "authentication failed": _REASONS[0][1],
    "no such user": _REASONS[0][1],
    "no such database": _REASONS[1][1],
    "Connect call failed": "nothing listens at that host and port",
}
_PARAMETER = re.compile(r"(?:configuration|startup|value for) parameter[^:\"]*[:\"] ?([\w.]+)")


class CannotConnect(ConnectionError):
    """The message is the reason. `url` lets a command find the setting to name."""

    def __init__(self, reason: str, url: str) -> None:
        super().__init__(reason)
        self.url = url


def most_telling(errors: list[BaseException]) -> BaseException:
    kinds = [kind for kind, _ in _REASONS]
    return next((each for kind in kinds for each in errors if isinstance(each, kind)), errors[0])


def reason_for(error: BaseException) -> str:
    for kind, reason in _REASONS:
        if isinstance(error, kind):
            return reason
    for text, reason in _BY_TEXT.items():
        if text in str(error):
            return reason
    if isinstance(error, asyncpg.PostgresError):
        if parameter := _PARAMETER.search(str(error)):
            return f"the server refuses the parameter {parameter[1]}"
        return f"the server refuses the connection, with the code {error.sqlstate}"
    if isinstance(error, OSError) and error.errno:
        return f"the host cannot be reached ({os.strerror(error.errno)})"
    return f"the server does not answer as PostgreSQL does to this login ({type(error).__name__})"
