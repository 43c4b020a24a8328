"""Reads the claims of an issuer's token, in the shapes that identity providers give them."""

import hashlib
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from clearhouse_gateway.tokens.grants import GrantRequest, invalid_token
from clearhouse_gateway.tokens.scopes import ORDINARY, Scope, to_string
from clearhouse_gateway.tokens.terms import Limits, Policy, Words

NAMESPACE = "https://a2a-settlement.org/claims"

_LATEST_S = 253_370_764_800  # The year 9999.
_Name = Annotated[str, Field(min_length=1, max_length=255)]
_Scopes = Annotated[
    list[str] | None, BeforeValidator(lambda v: v.split() if isinstance(v, str) else v)
]


def _unwrap(value: Any) -> Any:
    """Some providers can only put text in a claim."""
    return json.loads(value) if isinstance(value, str) else value


class _Claims(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


class _Link(_Claims):
    principal: _Name | None = None
    purpose: Annotated[str, Field(max_length=1000)] | None = None


class _Delegation(_Link):
    chain: Annotated[list[_Link], Field(max_length=32)] | None = None
    transferable: bool | None = None


class _Settlement(_Claims):
    agent_id: _Name
    org_id: Annotated[str, Field(max_length=255)] | None = None
    spending_limits: Limits | None = None
    currency: Annotated[str, Field(max_length=32)] | None = None
    counterparty_policy: Policy | None = None
    settlement_methods: Words | None = None
    environment: _Name | None = None
    delegation: _Delegation | None = None
    parent_jti: _Name | None = None
    confined: bool | None = None


class _Payload(_Claims):
    exp: Annotated[float, Field(ge=0, strict=True)]
    iss: _Name | None = None
    sub: _Name | None = None
    jti: Annotated[str, Field(max_length=255)] | None = None
    uti: Annotated[str, Field(max_length=255)] | None = None
    scope: _Scopes = None
    scp: _Scopes = None
    roles: _Scopes = None
    permissions: _Scopes = None
    settlement: Annotated[_Settlement, BeforeValidator(_unwrap), Field(alias=NAMESPACE)]


@dataclass(frozen=True, slots=True)
class IssuerClaims:
    issuer: str
    jti: str
    digest: str
    parent_jti: str | None
    org_id: str | None
    principals: tuple[str, ...]
    request: GrantRequest


def read(payload: dict[str, Any], signed_part: str, privileges: frozenset[Scope]) -> IssuerClaims:
    """`privileges` are the privileged scopes that count when this issuer gives them."""
    try:
        token = _Payload.model_validate(payload)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        claim = ascii(".".join(map(str, error["loc"])))[:200]
        problem = "is missing" if error["type"] == "missing" else f"is wrong ({error['msg']})"
        raise invalid_token(f"the claim {claim} {problem}") from None
    stored = token.model_dump_json(include={"iss", "sub", "jti", "uti", "settlement"})
    if "\\u0000" in stored.replace("\\\\", ""):
        raise invalid_token("a claim holds the character U+0000")
    request, delegation = (
        _grant_request(token, privileges),
        token.settlement.delegation or _Delegation(),
    )
    principals = [link.principal for link in delegation.chain or [delegation] if link.principal]
    subject = [] if token.sub in (None, f"agent:{request.agent_id}") else [f"subject:{token.sub}"]
    granted = (
        f"{to_string(request.scopes or ())} {token.settlement.model_dump_json(exclude_none=True)}"
    )
    return IssuerClaims(
        issuer=(token.iss or "").rstrip("/") or "unnamed",
        # The signature is left out of the digest, since it can be encoded in several ways.
        jti=token.jti or token.uti or f"sha256:{digest_of(signed_part)}",
        digest=digest_of(granted),
        parent_jti=token.settlement.parent_jti,
        org_id=token.settlement.org_id,
        principals=tuple(principals or subject),
        request=request,
    )


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _grant_request(token: _Payload, privileges: frozenset[Scope]) -> GrantRequest:
    claims, delegation = token.settlement, token.settlement.delegation or _Delegation()
    named = {
        each
        for claim in (token.scope, token.scp, token.roles, token.permissions)
        for each in claim or ()
    }
    methods = claims.settlement_methods
    return GrantRequest(
        agent_id=claims.agent_id,
        scopes=frozenset(scope for scope in ORDINARY | privileges if scope in named),
        limits=claims.spending_limits or Limits(),
        currency=(claims.currency or "").strip().upper() or None,
        policy=claims.counterparty_policy or Policy(),
        methods=None if methods is None else tuple(each.lower() for each in methods),
        environment=claims.environment and claims.environment.lower(),
        transferable=bool(delegation.transferable),
        confined=claims.confined,
        purpose=(delegation.chain or [delegation])[-1].purpose,
        expires_at=datetime.fromtimestamp(min(token.exp, _LATEST_S), UTC),
    )
