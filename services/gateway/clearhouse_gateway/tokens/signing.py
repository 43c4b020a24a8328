"""The exchange's own ES256 keys. The newest signs, and all are published."""

from datetime import UTC, datetime
from typing import Any

import jwt
from cryptography.fernet import MultiFernet
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from jwt.algorithms import ECAlgorithm

from clearhouse_contracts.ids import IdSource
from clearhouse_runtime.database import Connection, Database

KID_PREFIX = "clearhouse-"
_NEWEST = "SELECT id, sealed_private_key FROM signing_keys ORDER BY id DESC LIMIT 1"


class Signer:
    """Reads the key for each signature, so a rotation reaches every replica at once."""

    def __init__(self, database: Database, cipher: MultiFernet) -> None:
        self._database = database
        self._cipher = cipher

    async def sign(self, payload: dict[str, Any], media_type: str) -> str:
        key_id, encrypted = await self._current()
        headers = {"kid": KID_PREFIX + key_id, "typ": media_type}
        return jwt.encode(payload, self._cipher.decrypt(encrypted), "ES256", headers)

    async def published(self) -> list[dict[str, str]]:
        await self._current()
        rows = await self._database.fetch("SELECT public_jwk FROM signing_keys ORDER BY id DESC")
        return [row[0] for row in rows]

    async def rotate(self, db: Connection, unpublish_earlier: bool = False) -> str:
        key_id, key = IdSource(datetime.now(UTC)).new(), ec.generate_private_key(ec.SECP256R1())
        kid = KID_PREFIX + key_id
        jwk = ECAlgorithm.to_jwk(key.public_key(), as_dict=True)
        pem = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
        if unpublish_earlier:
            await db.execute("DELETE FROM signing_keys")
        await db.execute(
            "INSERT INTO signing_keys VALUES ($1, $2, $3)",
            key_id,
            jwk | {"kid": kid, "alg": "ES256", "use": "sig"},
            self._cipher.encrypt(pem),
        )
        return kid

    async def _current(self) -> tuple[str, bytes]:
        while (row := await self._database.fetch_one(_NEWEST)) is None:
            async with self._database.transaction() as db:
                await db.execute("LOCK TABLE signing_keys IN EXCLUSIVE MODE")
                if await db.fetchrow(_NEWEST) is None:
                    await self.rotate(db)
        return row[0], row[1]
