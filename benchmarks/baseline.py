"""The least that an exchange can be: one process, one SQL statement a request, no authentication.

It checks no balance and keeps no journal, events or idempotency. A key is the account's id.
"""

import sys
import uuid
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import asyncpg
import uvicorn
from fastapi import FastAPI, Request
from pydantic import BaseModel

FEE = 1


class NewEscrow(BaseModel):
    provider_id: str
    amount: int


class Release(BaseModel):
    escrow_id: uuid.UUID


def create_app(database_url: str) -> FastAPI:
    pool: asyncpg.Pool[asyncpg.Record]

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        nonlocal pool
        async with asyncpg.create_pool(database_url) as pool:
            await pool.execute("""
                CREATE TABLE IF NOT EXISTS escrows (
                    id uuid PRIMARY KEY, requester_id text, provider_id text, amount bigint,
                    released boolean DEFAULT false
                )
            """)
            yield

    app = FastAPI(lifespan=lifespan)

    @app.post("/v1/exchange/escrow", status_code=201)
    async def create(request: Request, body: NewEscrow) -> dict[str, str | int]:
        escrow_id, sql = uuid.uuid4(), "INSERT INTO escrows VALUES ($1, $2, $3, $4)"
        await pool.execute(sql, escrow_id, _caller(request), body.provider_id, body.amount)
        return {"escrow_id": str(escrow_id), "total_held": body.amount + FEE}

    @app.post("/v1/exchange/release")
    async def release(body: Release) -> dict[str, str]:
        await pool.execute("UPDATE escrows SET released = true WHERE id = $1", body.escrow_id)
        return {"escrow_id": str(body.escrow_id), "status": "released"}

    # The rest is only for the benchmark to set up and to check. None of it is measured.
    @app.post("/v1/accounts/register", status_code=201)
    async def register() -> dict[str, object]:
        account_id = str(uuid.uuid4())
        return {"account": {"id": account_id}, "api_key": account_id}

    @app.post("/v1/exchange/deposit", status_code=201)
    async def deposit() -> dict[str, str]:
        return {}

    @app.get("/v1/exchange/balance")
    async def balance(request: Request) -> dict[str, int]:
        (row,) = await pool.fetch(
            """
            SELECT coalesce(sum(amount) FILTER (WHERE provider_id = $1 AND released), 0)
                       - coalesce(sum(amount + $2) FILTER (WHERE requester_id = $1), 0),
                   coalesce(sum(amount + $2) FILTER (WHERE requester_id = $1 AND NOT released), 0)
            FROM escrows
            """,
            _caller(request),
            FEE,
        )
        return {"available": int(row[0]), "held_in_escrow": int(row[1])}

    return app


def _caller(request: Request) -> str:
    return request.headers["authorization"].removeprefix("Bearer ")


if __name__ == "__main__":
    port, database_url = sys.argv[1:]
    # The load must be the one to close an idle connection, or a request could race the closing.
    app = create_app(database_url)
    uvicorn.run(app, port=int(port), loop="uvloop", log_level="error", timeout_keep_alive=75)
