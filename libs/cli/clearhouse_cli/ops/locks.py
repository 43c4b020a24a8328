"""Locks between the operator's commands. Each lasts for a transaction, as a pooler requires."""

import contextlib
from collections.abc import AsyncIterator

import typer

from clearhouse_cli.ops.deployment import Deployment
from clearhouse_runtime.postgres.connecting import Session, connect


@contextlib.asynccontextmanager
async def session(deployment: Deployment, service: str) -> AsyncIterator[Session]:
    db = await connect(deployment.database_url(service))
    try:
        yield db
    finally:
        db.terminate()


@contextlib.asynccontextmanager
async def held(db: Session, name: str, holder: str, *, shared: bool = False) -> AsyncIterator[None]:
    """Holds an advisory lock for the block. If it is taken, prints that it waits for `holder`."""
    lock = f"advisory_xact_lock{'_shared' if shared else ''}(hashtext($1))"
    async with db.transaction(isolation="read_committed"):
        await db.execute("""
            SET LOCAL idle_in_transaction_session_timeout = 0;
            SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0
        """)
        if not await db.fetchval(f"SELECT pg_try_{lock}", name):
            typer.echo(f"Waiting for {holder}.", err=True)
            await db.execute(f"SELECT pg_{lock}", name)
        yield


def archive_step(ledger: Session) -> contextlib.AbstractAsyncContextManager[None]:
    """Keeps audits out while one file is archived or restored."""
    return held(ledger, "archive step", "an audit to end")


@contextlib.asynccontextmanager
async def archive_at_rest(deployment: Deployment) -> AsyncIterator[None]:
    """Pauses archiving for the block, so that all snapshots agree on what is archived."""
    async with (
        session(deployment, "ledger") as ledger,
        held(ledger, "archive step", "the archive to finish a file", shared=True),
    ):
        yield
