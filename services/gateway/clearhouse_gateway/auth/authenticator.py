"""Turns a bearer credential into a principal."""

import hmac

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts import keys
from clearhouse_gateway.accounts.lookups import Lookups
from clearhouse_gateway.auth.principal import AccountKey, NamedOperator, Operator, Principal, Token
from clearhouse_gateway.operators import store as operators
from clearhouse_gateway.operators.oidc import OidcSignIn
from clearhouse_gateway.tokens.verifier import Verifier
from clearhouse_runtime.database import Database


def bearer_of(authorization: str | None) -> str:
    scheme, _, credential = (authorization or "").strip().partition(" ")
    if scheme.lower() != "bearer" or not credential.strip():
        raise Refusal(Code.INVALID_API_KEY, "Send the header Authorization: Bearer ate_<your key>.")
    return credential.strip()


class Authenticator:
    """Reads the database for every request, so a rotation or a suspension is in force at once
    on every replica. Concurrent requests share one query."""

    def __init__(
        self,
        database: Database,
        lookups: Lookups,
        known: keys.Keys,
        tokens: Verifier,
        operator_key: str,
        sign_in: OidcSignIn | None,
    ) -> None:
        self._database = database
        self._sign_in = sign_in
        self._keys = known
        self._tokens = tokens
        self._operator_key = operator_key.encode()
        self._lookups = lookups

    async def identify(self, credential: str) -> Principal:
        if hmac.compare_digest(credential.encode(), self._operator_key):
            return Operator()
        if not credential.startswith(keys.PREFIX):
            if self._sign_in and self._sign_in.recognizes(credential):
                return NamedOperator(await self._sign_in.identify(credential))
            grant, account = await self._tokens.identify(credential)
            return Token(grant, account)
        key_id = keys.id_of(credential)
        if key_id is None:
            raise Refusal(Code.INVALID_API_KEY, "This is not an API key of this exchange.")
        if stored := await self._lookups.key(key_id):
            if await self._keys.matches(key_id, credential, stored.hash):
                return AccountKey(stored.account, key_id)
        elif (named := await operators.find_key(self._database, key_id)) and (
            await self._keys.matches(key_id, credential, named.hash)
        ):
            return NamedOperator(named.record)
        raise Refusal(Code.INVALID_API_KEY, "The API key is not known, or has been replaced.")
