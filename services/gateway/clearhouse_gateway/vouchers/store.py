"""The table of keys that sign vouchers."""

from typing import NamedTuple

from clearhouse_runtime.database import Database


class Credential(NamedTuple):
    """Names an API key, or else a token."""

    api_key_id: str | None
    token_issuer: str | None
    token_jti: str | None


class VoucherKey(NamedTuple):
    id: str
    account_id: str
    public_key: bytes
    credential: Credential
    """Its vouchers spend under this, and end with it."""
    sealed_token: bytes | None
    """An outside issuer's token, encrypted. Its issuer's keys decide whether it still holds."""


_COLUMNS = f"id, account_id, public_key, sealed_token, {', '.join(Credential._fields)}"


async def register(
    database: Database,
    account_id: str,
    credential: Credential,
    public_key: bytes,
    sealed_token: bytes | None,
) -> VoucherKey:
    """Returns the credential's key, which is an earlier one if it already had any."""
    await database.fetch(
        f"""
        INSERT INTO voucher_keys (account_id, public_key, sealed_token,
                                  {", ".join(Credential._fields)})
        VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING
        """,
        *(account_id, public_key, sealed_token, *credential),
    )
    matches = "api_key_id = $1 OR (token_issuer, token_jti) = ($2, $3)"
    (key,) = await _select(database, matches, *credential)
    return key


async def find(database: Database, key_ids: list[str]) -> list[VoucherKey | None]:
    found = {key.id: key for key in await _select(database, "id = ANY($1::uuid[])", key_ids)}
    return [found.get(key_id) for key_id in key_ids]


async def forget_ended_tokens(database: Database) -> None:
    """Their claims may hold personal details."""
    await database.fetch("""
        UPDATE voucher_keys SET sealed_token = NULL FROM tokens
        WHERE sealed_token IS NOT NULL AND (issuer, jti) = (token_issuer, token_jti)
            AND (expires_at < now() OR revoked_at IS NOT NULL)
    """)


async def _select(database: Database, matches: str, *arguments: object) -> list[VoucherKey]:
    rows = await database.fetch(f"SELECT {_COLUMNS} FROM voucher_keys WHERE {matches}", *arguments)
    return [
        VoucherKey(key_id, account_id, public_key, Credential(*credential), sealed_token)
        for key_id, account_id, public_key, sealed_token, *credential in rows
    ]
