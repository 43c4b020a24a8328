"""Checks the signature of a JWT from an identity provider, for agents and operators alike."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import jwt

from clearhouse_gateway.tokens.grants import invalid_token
from clearhouse_gateway.tokens.verifying_keys import Key

MALFORMED = jwt.PyJWTError, TypeError, ValueError, OverflowError, RecursionError
"""What PyJWT can raise for a token that it cannot read."""

_CLOCK_LEEWAY_S = 60


def decode(
    token: str, keys: Iterable[Key], options: Any, audience: Sequence[str] | None = None
) -> dict[str, Any] | None:
    """Returns the claims, or None if none of the keys has signed the token."""
    for key in keys:
        with contextlib.suppress(jwt.InvalidSignatureError):
            return jwt.decode(
                token,
                key.material,
                key.algorithms,
                options,
                audience=audience,
                leeway=_CLOCK_LEEWAY_S,
            )
    return None


@contextlib.contextmanager
def refusing_malformed() -> Iterator[None]:
    """Turns an error in reading a token into INVALID_TOKEN."""
    try:
        yield
    except MALFORMED as error:
        raise invalid_token(ascii(str(error))[1:-1][:200]) from None
