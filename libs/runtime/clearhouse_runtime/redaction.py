"""Hides secrets in text that we did not write, such as a library's error.

Our own messages leave secrets out. This is the second line of defence, for logs and tracebacks.
"""

import re
from collections.abc import Iterator, Mapping
from urllib.parse import quote

from pydantic import BaseModel, SecretStr

from clearhouse_runtime import urls

HIDDEN = "[hidden]"
_MIN_LENGTH = 12
"""A shorter secret may be a word such as `postgres`, and hiding that word would give it away."""
_MAX_SECRETS = 1000
# The lengths are bounded, since a caller's text may reach a log.
_LOGIN = re.compile(r"(?<=://)[^\s/@'\"]{1,512}@")
_QUERY = re.compile(r"(://[^\s?'\"]{1,512}\?)[^\s'\"]+")
_CREDENTIAL = re.compile(r"\b(Bearer|Basic) [\w.~+/=-]{12,}")
# Redis repeats a login command that it does not know, and aiokafka logs each request at DEBUG.
_LOGIN_COMMAND = re.compile(r"(with args beginning with: |sasl_auth_bytes=).*")

_secrets: set[str] = set()


def remember(settings: BaseModel) -> None:
    """From now on, `redact` hides the secrets among these settings."""
    for secret in _secrets_in(settings):
        password = urls.split(secret.partition("://")[2]).password
        for form in secret, password, quote(password, safe=""):
            if len(form) >= _MIN_LENGTH and len(_secrets) < _MAX_SECRETS:
                _secrets.add(form)


def redact(text: str) -> str:
    """Hides the remembered secrets, the login and query of any URL, and other logins."""
    for secret in sorted(_secrets, key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    text = _QUERY.sub(rf"\1{HIDDEN}", _LOGIN.sub(f"{HIDDEN}@", text))
    text = _LOGIN_COMMAND.sub(rf"\1{HIDDEN}", text)
    return _CREDENTIAL.sub(rf"\1 {HIDDEN}", text)


def _secrets_in(value: object) -> Iterator[str]:
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel):
        yield from _secrets_in(dict(value))
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _secrets_in(each)
