"""Who may call each route. A route that is missing here keeps the gateway from starting."""

from enum import Enum
from typing import NamedTuple

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.rules import Status
from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.tokens.scopes import Scope


class Who(Enum):
    PROBE = "Open to all, without a rate limit."
    PUBLIC = "Open to all."
    ACCOUNT = "Needs an account's key."
    ANY = "Needs an account's key or the operator's."
    OPERATOR = "Needs the operator's key."


class Access(NamedTuple):
    who: Who
    scopes: tuple[Scope, ...] | None = ()
    """A token needs one of these. With none listed no token will do, and with None any will."""
    urgent: bool = False
    """A runaway agent must not be able to use up the rate limit of the call that stops it."""

    def describe(self) -> str:
        if self.who in (Who.PROBE, Who.PUBLIC) or self.scopes == ():
            return self.who.value
        needed = " or ".join(f"`{scope}`" for scope in self.scopes or ())
        return f"{self.who.value} A token will do{f' if it has {needed}' if needed else ''}."


_PROBE, _PUBLIC = Access(Who.PROBE), Access(Who.PUBLIC)
_ACCOUNT_KEY, _OPERATOR_KEY = Access(Who.ACCOUNT), Access(Who.OPERATOR)
_ADMIN = Access(Who.OPERATOR, (Scope.ADMIN,))
_MEDIATOR = Access(Who.OPERATOR, (Scope.RESOLVE,))
_READER = Access(Who.ANY, (Scope.READ,))
_CASE_READER = Access(Who.ANY, (Scope.READ, Scope.RESOLVE))
_KEY_OR_ADMIN = Access(Who.ANY, (Scope.ADMIN,))
_ANY_CALLER = Access(Who.ANY, None)

ROUTES = {
    "GET /": _PROBE,
    "GET /health": _PROBE,
    "GET /ready": _PROBE,
    "GET /docs": _PROBE,
    "GET /docs/{name}": _PROBE,
    "GET /console": _PROBE,
    "GET /console/{name}": _PROBE,
    "GET /openapi.json": _PROBE,
    "GET /.well-known/jwks.json": _PUBLIC,
    "POST /v1/accounts/register": _PUBLIC,
    "GET /v1/accounts/directory": _PUBLIC,
    "GET /v1/accounts/names": _PUBLIC,
    "GET /v1/accounts/{account_id}": _PUBLIC,
    "PUT /v1/accounts/skills": _ACCOUNT_KEY,
    "POST /v1/accounts/rotate-key": _ACCOUNT_KEY,
    "GET /v1/accounts/admin/search": _ADMIN,
    "POST /v1/accounts/admin/suspend": _ADMIN,
    "POST /v1/accounts/admin/reinstate": _ADMIN,
    "POST /v1/accounts/admin/certify": _ADMIN,
    "POST /v1/accounts/admin/reset-key": _OPERATOR_KEY,
    "PUT /v1/accounts/webhook": _ACCOUNT_KEY,
    "DELETE /v1/accounts/webhook": _ACCOUNT_KEY,
    "GET /v1/accounts/webhook/deliveries": _KEY_OR_ADMIN,
    "GET /v1/accounts/webhook/deliveries/{delivery_id}": _KEY_OR_ADMIN,
    "POST /v1/accounts/webhook/deliveries/{delivery_id}/resend": _KEY_OR_ADMIN,
    "GET /v1/auth/me": _ANY_CALLER,
    "POST /v1/auth/tokens": _ANY_CALLER,
    "GET /v1/auth/tokens": _ANY_CALLER,
    "GET /v1/auth/tokens/{jti}": _ANY_CALLER,
    "POST /v1/auth/tokens/{jti}/revoke": Access(Who.ANY, None, urgent=True),
    "GET /v1/auth/decisions": _READER,
    "POST /v1/auth/keys/rotate": _OPERATOR_KEY,
    "POST /v1/exchange/deposit": Access(Who.ANY, (Scope.CREATE,)),
    "GET /v1/exchange/deposit-payments": _READER,
    "POST /v1/exchange/deposit-payments/{payment_id}/reconcile": _OPERATOR_KEY,
    "POST /v1/exchange/withdraw": _ACCOUNT_KEY,
    "GET /v1/exchange/withdrawals": _READER,
    "GET /v1/exchange/withdrawals/{withdrawal_id}": _READER,
    "POST /v1/exchange/withdrawals/{withdrawal_id}/pay": _OPERATOR_KEY,
    "POST /v1/exchange/withdrawals/{withdrawal_id}/reject": _OPERATOR_KEY,
    "GET /v1/exchange/balance": _READER,
    "GET /v1/exchange/transactions": _READER,
    "POST /v1/exchange/escrow": Access(Who.ACCOUNT, (Scope.CREATE,)),
    "POST /v1/exchange/escrow/batch": Access(Who.ACCOUNT, (Scope.CREATE,)),
    "GET /v1/exchange/escrows": _CASE_READER,
    "GET /v1/exchange/escrows/{escrow_id}": _CASE_READER,
    "POST /v1/exchange/release": Access(Who.ACCOUNT, (Scope.RELEASE,)),
    "POST /v1/exchange/refund": Access(Who.ACCOUNT, (Scope.REFUND,)),
    "POST /v1/exchange/dispute": Access(Who.ACCOUNT, (Scope.DISPUTE,)),
    "POST /v1/exchange/resolve": _MEDIATOR,
    "POST /v1/exchange/escrow/{escrow_id}/accept": Access(Who.ACCOUNT, (Scope.DELIVER,)),
    "POST /v1/exchange/escrow/{escrow_id}/deliver": Access(Who.ACCOUNT, (Scope.DELIVER,)),
    "POST /v1/exchange/escrow/{escrow_id}/approve": Access(Who.ACCOUNT, (Scope.RELEASE,)),
    "POST /v1/exchange/escrow/{escrow_id}/partial-release": Access(Who.ACCOUNT, (Scope.RELEASE,)),
    "POST /v1/exchange/escrow/{escrow_id}/evidence": Access(Who.ACCOUNT, (Scope.EVIDENCE,)),
    "GET /v1/exchange/escrow/{escrow_id}/evidence": _CASE_READER,
    "GET /v1/exchange/escrow/{escrow_id}/evidence/{evidence_id}": _CASE_READER,
    "GET /v1/exchange/escrow/{escrow_id}/compliance-bundle": _CASE_READER,
    "GET /v1/exchange/escrow/{escrow_id}/history": _CASE_READER,
    "GET /v1/disputes": _MEDIATOR,
    "GET /v1/disputes/{escrow_id}": _CASE_READER,
    "GET /v1/disputes/{escrow_id}/payout": _CASE_READER,
    "POST /v1/disputes/{escrow_id}/questions": _MEDIATOR,
    "GET /v1/reputation/{account_id}": _PUBLIC,
    "GET /v1/reputation/{account_id}/history": _PUBLIC,
    "POST /v1/providers": _ACCOUNT_KEY,
    "DELETE /v1/providers": _ACCOUNT_KEY,
    "GET /v1/providers": _PUBLIC,
    "GET /v1/providers/{provider_id}": _PUBLIC,
    "POST /v1/work": Access(Who.ACCOUNT, (Scope.CREATE,)),
    "GET /v1/work": _READER,
    "GET /v1/work/{work_id}": Access(Who.ANY, (Scope.READ, Scope.CREATE, Scope.DELIVER)),
    "POST /v1/work/{work_id}/award": Access(Who.ACCOUNT, (Scope.CREATE,)),
    "POST /v1/work/{work_id}/cancel": Access(Who.ACCOUNT, (Scope.CREATE,)),
    "GET /v1/opportunities": Access(Who.ACCOUNT, (Scope.READ, Scope.DELIVER)),
    "POST /v1/bids": Access(Who.ACCOUNT, (Scope.DELIVER,)),
    "POST /v1/settlement/complete": Access(Who.ACCOUNT, (Scope.DELIVER,)),
    "POST /v1/confirm": Access(Who.ACCOUNT, (Scope.RELEASE, Scope.DISPUTE)),
    "GET /v1/stats": _PUBLIC,
    "GET /v1/stats/history": _READER,
    "GET /v1/stats/services": _ADMIN,
    "GET /v1/stats/recent-activity": _PUBLIC,
}


def require(access: Access, principal: Principal) -> None:
    if principal.account and principal.account.status is not Status.ACTIVE:
        raise Refusal(Code.ACCOUNT_SUSPENDED, "This account is suspended. Ask the operator.")
    if principal.grant:
        require_scope(access.scopes, principal)
    elif access.who is Who.OPERATOR and not principal.is_operator:
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may do this.")
    if access.who is Who.ACCOUNT and principal.account is None:
        raise Refusal(Code.NOT_AUTHORIZED, "This caller is no account. Use an account's key.")


def require_scope(scopes: tuple[Scope, ...] | None, principal: Principal) -> None:
    if scopes is None or any(map(principal.has, scopes)):
        return
    needed = f"the scope {' or '.join(scopes)}" if scopes else "an API key, not a token"
    raise Refusal(Code.INSUFFICIENT_SCOPE, f"This needs {needed}.", {"scopes": list(scopes)})
