"""Finds settings that are misspelt, or do not belong in production."""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import SecretStr

from clearhouse_cli.ops.doctor.findings import Finding, Level
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.settings import ServiceSettings

_MIN_DISTINCT_CHARACTERS = 10
"""Only one in 20,000 secrets of 32 random hexadecimal digits has fewer distinct characters."""
_PLACEHOLDERS = "change", "example", "password", "secret"


class _Risk(NamedTuple):
    setting: str
    applies: Callable[[Any], bool]
    """Whether the risk applies, given the service's settings."""
    level: Level
    harm: str
    remedy: str


_RISKS = (
    _Risk(
        "open_deposits",
        lambda s: s.open_deposits,
        Level.UNSAFE,
        "lets any account credit itself for nothing",
        "Set it to false.",
    ),
    _Risk(
        "allow_private_urls",
        lambda s: s.allow_private_urls,
        Level.UNSAFE,
        "lets any account make the exchange call your private network",
        "Set it to false.",
    ),
    _Risk(
        "api_key_salt_rounds",
        lambda s: s.api_key_salt_rounds < 10,
        Level.UNSAFE,
        "is below 10",
        "Remove it.",
    ),
    _Risk(
        "rate_limit_public",
        lambda s: not s.rate_limit_public.requests,
        Level.UNSAFE,
        "puts no limit on guessing keys",
        "Remove it, or set a rate such as 120/minute.",
    ),
    _Risk(
        "rate_limit",
        lambda s: not s.rate_limit.requests,
        Level.WARNING,
        "lets one account take all of the exchange's time",
        "Set a rate such as 600/minute.",
    ),
    _Risk(
        "starter_tokens",
        lambda s: s.starter_tokens and not s.invite_code,
        Level.WARNING,
        "gives credit to anyone who registers",
        f"With real money, set it to 0, or set {PREFIX}INVITE_CODE.",
    ),
    _Risk(
        "public_activity",
        lambda s: s.public_activity,
        Level.WARNING,
        "shows everyone who pays whom",
        "Set it to false.",
    ),
    _Risk(
        "trusted_proxies",
        lambda s: not s.trusted_proxies,
        Level.WARNING,
        "is not set, so behind a proxy all callers share one address's rate limit",
        "List the proxy's addresses or networks.",
    ),
    _Risk(
        "trusted_proxies",
        lambda s: any(network.prefixlen == 0 for network in s.trusted_proxies),
        Level.UNSAFE,
        "lets any caller choose the address that its rate limit goes by",
        "List only the proxy's addresses or networks.",
    ),
    _Risk(
        "cors_origins",
        lambda s: "*" in s.cors_origins,
        Level.WARNING,
        "lets any page call the exchange from its visitors' browsers and networks",
        "List only the origins of your own pages.",
    ),
    _Risk(
        "outbound_proxy_resolves",
        lambda s: s.outbound_proxy and s.outbound_proxy_resolves,
        Level.WARNING,
        "leaves it to the proxy to keep users' URLs out of your private network",
        "Make sure that the proxy refuses private addresses.",
    ),
    _Risk(
        "settlement_auth_audience",
        lambda s: s.issuers() and "settlement_auth_audience" not in s.model_fields_set,
        Level.WARNING,
        "is the default, so a token made for another exchange is good here",
        "Set it to this exchange's URL.",
    ),
)


def unknown(given: Iterable[str], known: Collection[str]) -> Iterator[Finding]:
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            remedy = f"Did you mean {PREFIX}{near[0]}?" if near else "Remove it."
            yield Finding(Level.WARNING, f"{PREFIX}{name} is no setting of any service.", remedy)


def risky(settings: ServiceSettings) -> Iterator[Finding]:
    for risk in _RISKS:
        if hasattr(settings, risk.setting) and risk.applies(settings):
            yield Finding(risk.level, f"{PREFIX}{risk.setting.upper()} {risk.harm}.", risk.remedy)
    for name in "service_token", "operator_api_key", "encryption_keys":
        value = getattr(settings, name, [])
        if any(map(_is_guessable, value if isinstance(value, list) else [value])):
            remedy = "Rotate it to a random one, as from: openssl rand -hex 24"
            yield Finding(Level.UNSAFE, f"{PREFIX}{name.upper()} looks made up.", remedy)


def _is_guessable(secret: SecretStr) -> bool:
    text = secret.get_secret_value().removeprefix("ate_").lower()
    return len(set(text)) < _MIN_DISTINCT_CHARACTERS or any(word in text for word in _PLACEHOLDERS)
