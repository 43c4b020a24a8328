"""Who may call each route. A route that is missing here keeps the gateway from starting."""

from enum import Enum

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.rules import Status
from clearhouse_gateway.auth.principal import Principal


class Access(Enum):
    OPEN = "Open to all, without a rate limit."
    PUBLIC = "Open to all."
    ACCOUNT = "Needs an account's key."
    ANY = "Needs an account's key or the operator's."
    OPERATOR = "Needs the operator's key."


ROUTES = {
    "GET /": Access.OPEN,
    "GET /health": Access.OPEN,
    "GET /ready": Access.OPEN,
    "GET /docs": Access.OPEN,
    "GET /docs/{name}": Access.OPEN,
    "GET /openapi.json": Access.OPEN,
    "POST /v1/accounts/register": Access.PUBLIC,
    "GET /v1/accounts/directory": Access.PUBLIC,
    "GET /v1/accounts/{account_id}": Access.PUBLIC,
    "PUT /v1/accounts/skills": Access.ACCOUNT,
    "POST /v1/accounts/rotate-key": Access.ACCOUNT,
    "POST /v1/accounts/admin/suspend": Access.OPERATOR,
    "POST /v1/accounts/admin/reinstate": Access.OPERATOR,
    "POST /v1/accounts/admin/reset-key": Access.OPERATOR,
    "PUT /v1/accounts/webhook": Access.ACCOUNT,
    "DELETE /v1/accounts/webhook": Access.ACCOUNT,
    "GET /v1/accounts/webhook/deliveries": Access.ANY,
    "GET /v1/accounts/webhook/deliveries/{delivery_id}": Access.ANY,
    "POST /v1/accounts/webhook/deliveries/{delivery_id}/resend": Access.ANY,
    "POST /v1/exchange/deposit": Access.ANY,
    "GET /v1/exchange/balance": Access.ANY,
    "GET /v1/exchange/transactions": Access.ANY,
    "POST /v1/exchange/escrow": Access.ACCOUNT,
    "POST /v1/exchange/escrow/batch": Access.ACCOUNT,
    "GET /v1/exchange/escrows": Access.ANY,
    "GET /v1/exchange/escrows/{escrow_id}": Access.ANY,
    "POST /v1/exchange/release": Access.ACCOUNT,
    "POST /v1/exchange/refund": Access.ACCOUNT,
    "POST /v1/exchange/dispute": Access.ACCOUNT,
    "POST /v1/exchange/resolve": Access.OPERATOR,
    "GET /v1/disputes": Access.OPERATOR,
    "GET /v1/reputation/{account_id}": Access.PUBLIC,
    "GET /v1/reputation/{account_id}/history": Access.PUBLIC,
    "GET /v1/stats": Access.PUBLIC,
    "GET /v1/stats/recent-activity": Access.PUBLIC,
}


def require(access: Access, principal: Principal) -> None:
    if principal.account and principal.account.status is not Status.ACTIVE:
        raise Refusal(Code.ACCOUNT_SUSPENDED, "This account is suspended. Ask the operator.")
    if access is Access.OPERATOR and not principal.is_operator:
        raise Refusal(Code.NOT_AUTHORIZED, "Only the operator may do this.")
    if access is Access.ACCOUNT and principal.is_operator:
        raise Refusal(Code.NOT_AUTHORIZED, "The operator is no account. Use an account's key.")
