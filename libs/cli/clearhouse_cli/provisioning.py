"""Creates roles on a PostgreSQL server, each with a database that no other can open.

The administrator needs only CREATEROLE and CREATEDB, which is what a hosted server gives.
"""

import base64
import contextlib
import hashlib
import hmac
import secrets
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, replace
from typing import Self

import asyncpg

from clearhouse_cli.failure import Failure
from clearhouse_runtime.postgres import url
from clearhouse_runtime.postgres.connecting import Session, connect

_SCRAM_ITERATIONS = 4096


def hashed(password: str) -> str:
    """Returns an ASCII password's SCRAM secret, which is all that the server needs to know."""
    salt = secrets.token_bytes(16)
    salted = hashlib.pbkdf2_hmac("sha256", password.encode("ascii"), salt, _SCRAM_ITERATIONS)
    client_key = hmac.digest(salted, b"Client Key", "sha256")
    parts = salt, hashlib.sha256(client_key).digest(), hmac.digest(salted, b"Server Key", "sha256")
    salt_text, stored_key, server_key = (base64.b64encode(each).decode() for each in parts)
    return f"SCRAM-SHA-256${_SCRAM_ITERATIONS}:{salt_text}${stored_key}:{server_key}"


@dataclass(frozen=True, slots=True)
class Administrator:
    """Each method can run again, so a run that was cut short is completed by the next."""

    _url: str
    _db: Session
    _encode_password: Callable[[str], str]

    @classmethod
    @contextlib.asynccontextmanager
    async def of(cls, server_url: str, *, hash_passwords: bool) -> AsyncIterator[Self]:
        db = await connect(server_url, primary=True)
        try:
            yield cls(server_url, db, hashed if hash_passwords else str)
        except asyncpg.InsufficientPrivilegeError as error:
            raise Failure(
                "The administrator needs CREATEROLE and CREATEDB, and must have created the roles "
                f"that exist: {error.args[0]}."
            ) from None
        finally:
            await db.close()

    async def has_role(self, name: str) -> bool:
        return bool(await self._db.fetchval("SELECT true FROM pg_roles WHERE rolname = $1", name))

    async def owner_of(self, database: str) -> str | None:
        sql = "SELECT pg_get_userbyid(datdba)::text FROM pg_database WHERE datname = $1"
        owner: str | None = await self._db.fetchval(sql, database)
        return owner

    async def provide(self, name: str, password: str) -> None:
        """Creates a role and a database of this name. An existing role keeps its password."""
        if not await self.has_role(name):
            await self._run(
                "CREATE ROLE %I LOGIN PASSWORD %L", name, self._encode_password(password)
            )
        # Only a member of a role can give it a database, and then act as that database's owner.
        if not await self._db.fetchval("SELECT pg_has_role($1::name, 'USAGE')", name):
            await self._run("GRANT %I TO CURRENT_USER", name)
        if await self.owner_of(name) is None:
            await self._run(
                "CREATE DATABASE %1$I OWNER %1$I ENCODING UTF8 TEMPLATE template0", name
            )
        async with self._db.transaction():
            await self._run("SET LOCAL ROLE %I", await self.owner_of(name) or name)
            await self._run("REVOKE ALL ON DATABASE %I FROM PUBLIC", name)

    async def set_password(self, name: str, password: str) -> None:
        await self._run("ALTER ROLE %I PASSWORD %L", name, self._encode_password(password))

    async def allow_tables(self, name: str) -> None:
        """Some hosted servers keep the schema `public` from the database's owner."""
        db = await connect(replace(url.parse(self._url), database=name).text(), primary=True)
        try:
            if not await db.fetchval(
                "SELECT has_schema_privilege($1::name, 'public', 'CREATE')", name
            ):
                await replace(self, _db=db)._run("GRANT ALL ON SCHEMA public TO %I", name)
        finally:
            await db.close()

    async def _run(self, template: str, *arguments: str) -> None:
        """These statements take no parameters, so the server quotes the arguments first."""
        sql = "SELECT format($1::text, VARIADIC $2::text[])"
        await self._db.execute(await self._db.fetchval(sql, template, list(arguments)))
