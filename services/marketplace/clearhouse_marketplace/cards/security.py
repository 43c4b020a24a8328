"""Which credentials an agent wants of its callers."""

import re

from pydantic import BaseModel

from clearhouse_marketplace.cards.fields import MAX_ITEMS, Fields

_MAX_AT_ONCE = 10
_WRAPPERS = {
    "apiKeySecurityScheme": "ApiKey",
    "oauth2SecurityScheme": "OAuth2",
    "openIdConnectSecurityScheme": "OpenIdConnect",
    "mtlsSecurityScheme": "MutualTLS",
}
_NAMES = {each.lower(): each for each in [*_WRAPPERS.values(), "Bearer", "Basic"]}
_NAMES |= {"oauth": "OAuth2", "oidc": "OpenIdConnect", "mtls": "MutualTLS", "jwt": "Bearer"}


class Security(BaseModel):
    requires_auth: bool
    schemas: list[str]
    alternatives: list[list[str]]
    """A caller must satisfy all the schemes of any one."""


def name_of(scheme: str) -> str:
    plain = re.sub(r"[\W_]", "", scheme.lower())
    return _NAMES.get(plain, plain or "unknown")


def of(card: Fields, older: list[Fields]) -> Security:
    kinds = {name: _kind(scheme) for name, scheme in card.members("securitySchemes").items()}
    alternatives = [
        sorted({kinds.get(name) or name_of(name[:255]) for name in _names_in(each)})
        for each in card.items("securityRequirements") or card.items("security")
    ]
    alternatives += [
        [] if each in ("none", "public") else [each] for each in _older_names(card, older)
    ]
    schemas = sorted({*kinds.values(), *(kind for each in alternatives for kind in each)})
    return Security(
        requires_auth=bool(alternatives) and all(alternatives),
        schemas=card.cut("securitySchemes", schemas, MAX_ITEMS),
        alternatives=[card.cut("security", each, _MAX_AT_ONCE) for each in alternatives],
    )


def older_schemes(card: Fields) -> list[Fields]:
    """The schemes in `authentication`, of which a caller needs one."""
    if not (given := card.get("authentication")):
        return []
    card.warn("authentication", "is from before A2A 0.2.1: use securitySchemes and security")
    if isinstance(given, list):
        return card.each_unofficial("authentication", "type")
    older = card.child("authentication", given if isinstance(given, dict) else {"type": given})
    if schemes := older.each("schemes", "type"):
        older.warn_of_unread(["required", "description"])
    return schemes or [older]


def _older_names(card: Fields, schemes: list[Fields]) -> list[str]:
    given = card.peek("authentication")
    names = [each.text("scheme") or each.text("type") for each in schemes]
    is_optional = isinstance(given, dict) and given.get("required") is False
    return [name_of(each) for each in names if each] + ["none"] * is_optional


def _names_in(requirement: object) -> list[str]:
    if not isinstance(requirement, dict):
        return [str(requirement)]
    return list(inner if isinstance(inner := requirement.get("schemes"), dict) else requirement)


def _kind(scheme: Fields) -> str:
    for wrapper, kind in _WRAPPERS.items():
        if scheme.get(wrapper) is not None:
            return kind
    http = scheme.within("httpAuthSecurityScheme") or scheme
    return name_of(http.text("scheme") or scheme.text("type"))
