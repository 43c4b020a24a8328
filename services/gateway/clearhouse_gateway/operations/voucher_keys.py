"""The keys that sign vouchers. Each has the authority of the credential that registered it."""

from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.authenticator import bearer_of
from clearhouse_gateway.auth.principal import AccountKey, Principal, Token
from clearhouse_gateway.context.authorization import reauthorize
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.tokens.grants import OURS, invalid_token
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_gateway.vouchers import store
from clearhouse_gateway.vouchers.store import Credential, VoucherKey

BUYER = access.account(Scope.CREATE)


async def register(call: Call, public_key: bytes) -> VoucherKey:
    """Registers the key for the caller's credential. Refuses a second, different key.

    If a key could be replaced, a buyer could void a voucher while its seller works.
    """
    require_buyer_access(call)
    grant = call.who.grant
    names = (grant.identity.issuer, grant.jti) if grant else (None, None)
    credential = Credential(call.who.key_id, *names)
    sealed_token = None
    if grant and grant.identity.issuer != OURS:
        token = bearer_of(call.headers.get("authorization"))
        sealed_token = call.gateway.settings.cipher().encrypt(token.encode())
    key = await store.register(
        call.gateway.database, call.account.id, credential, public_key, sealed_token
    )
    if key.public_key != public_key:
        raise invalid_field("public_key", "this credential already has another. Use a new token")
    return key


async def buyer_of(call: Call, key: VoucherKey) -> Principal:
    """The credential that registered the key, read anew so that a revocation stops vouchers."""
    api_key_id, issuer, jti = key.credential
    if jti and issuer == OURS:
        return Token(*await call.gateway.tokens.find_ours(jti))
    if api_key_id is None:
        if key.sealed_token is None:
            raise invalid_token("it has expired or was revoked")
        token = call.gateway.settings.cipher().decrypt(key.sealed_token).decode()
        return Token(*await call.gateway.tokens.identify(token))
    stored = await call.gateway.lookups.key(api_key_id)
    if stored is None:
        raise Refusal(Code.INVALID_API_KEY, "The API key has been replaced.")
    return AccountKey(stored.account, api_key_id)


def require_buyer_access(buyer: Call) -> None:
    """Checks the buyer as if it had itself asked for an escrow that the provider can capture."""
    reauthorize(buyer.who, BUYER, buyer.gateway.settings.environment)
    access.require_scope(buyer.who, Scope.RELEASE)
