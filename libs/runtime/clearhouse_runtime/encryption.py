"""Encrypts the secrets that must be stored and read back."""

import base64
import hashlib
from typing import Annotated, NamedTuple

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from pydantic import Field

from clearhouse_contracts import ids
from clearhouse_runtime.database import Database
from clearhouse_runtime.environment import PREFIX, SettingsError
from clearhouse_runtime.postgres.queries import by_column
from clearhouse_runtime.settings import CommaSeparated, Secret, Settings

_REENCRYPT_ROWS = 500


class EncryptionSettings(Settings):
    encryption_keys: Annotated[list[Secret], CommaSeparated, Field(min_length=1)]

    def cipher(self) -> MultiFernet:
        """Encrypts with the first key and decrypts with any, so that keys can be rotated."""
        digests = [hashlib.sha256(key.get_secret_value().encode()) for key in self.encryption_keys]
        return MultiFernet([Fernet(base64.urlsafe_b64encode(each.digest())) for each in digests])


class EncryptedColumn(NamedTuple):
    """A column of encrypted values. `key` is the table's primary key, which must be a UUID."""

    table: str
    column: str
    key: str = "id"

    async def reencrypt(self, database: Database, cipher: MultiFernet) -> int:
        """Encrypts each value again with the first key, and returns how many it read.

        A value that changes meanwhile is left as its writer stored it.
        """
        table, column, key = self
        count, before = 0, ids.HIGHEST
        while rows := await database.fetch(
            f"""
            SELECT {key}, {column} FROM {table} WHERE {key} < $1 AND {column} IS NOT NULL
            ORDER BY {key} DESC LIMIT {_REENCRYPT_ROWS}
            """,
            before,
        ):
            try:
                changes = [(name, old, cipher.rotate(old)) for name, old in rows]
            except InvalidToken:
                message = f"{PREFIX}ENCRYPTION_KEYS lacks the key of a value in {table}.{column}."
                raise SettingsError(message) from None
            await database.fetch(
                f"""
                UPDATE {table} SET {column} = new
                FROM unnest($1::uuid[], $2::bytea[], $3::bytea[]) AS changed(name, old, new)
                WHERE {key} = changed.name AND {column} = old
                """,
                *by_column(changes, 3),
            )
            count, before = count + len(rows), rows[-1][0]
        return count
