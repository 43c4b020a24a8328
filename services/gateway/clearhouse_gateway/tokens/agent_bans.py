"""Agents whose new tokens are refused, so that a revoked agent cannot just fetch another.

Whoever adds a ban must hold the streams in which the agent's tokens are stored.
"""

from datetime import datetime
from typing import NamedTuple

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.accounts.rules import Account, comparison_key
from clearhouse_gateway.tokens import delegation
from clearhouse_gateway.tokens.claims import digest_of
from clearhouse_gateway.tokens.grants import OURS, Grant
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import page_where

_COLUMNS = "id, account_id, issuer, agent_key, agent_id, jti, reason, created_by, created_at"


class Agent(NamedTuple):
    """An agent as one issuer knows it, within one account."""

    account_id: str | None
    issuer: str
    key: str
    """The same for every spelling of its `agent_id`."""


class AgentBan(NamedTuple):
    id: str
    agent: Agent
    agent_id: str
    jti: str
    reason: str | None
    created_by: str
    created_at: datetime


def agent_of(grant: Grant, account: Account | None) -> Agent:
    """The grant's agent. `account` is the grant's, which an issuer may name by id or by name."""
    name = comparison_key(grant.agent_id)
    name = ids.parse(name) or name
    if account and name == comparison_key(account.bot_name):
        name = account.id
    # A digest, since a normalised name can be too long for an index.
    return Agent(grant.account_id, grant.identity.issuer, digest_of(name))


async def add(db: Connection, ban: AgentBan) -> AgentBan:
    """Returns the ban in force, which is the earlier one if the agent was banned already."""
    if earlier := await _find(db, ban.agent):
        return earlier
    sql = f"INSERT INTO agent_bans ({_COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)"
    await db.execute(sql, ban.id, *ban.agent, *ban[2:])
    return ban


async def require_none(db: Connection | Database, grant: Grant, account: Account | None) -> None:
    """Refuses a new token of a banned agent."""
    if (ban := await _find(db, agent_of(grant, account))) is None:
        return
    cause = f"the agent {grant.agent_id!a} is revoked until the account's owner lifts its ban"
    if grant.identity.issuer == OURS:
        raise delegation.denied(cause, ban_id=ban.id)
    raise Refusal(Code.TOKEN_REVOKED, f"This token is refused: {cause}.", {"ban_id": ban.id})


async def list_bans(
    database: Database, account_id: str | None, page: bus_pb2.Page
) -> list[AgentBan]:
    """The account's bans, or everyone's for None."""
    paged, arguments = page_where(page, "account_id", account_id=account_id)
    rows = await database.fetch(f"SELECT {_COLUMNS} FROM agent_bans {paged}", *arguments)
    return [_ban_of(row) for row in rows]


async def lift(db: Connection, ban_id: str, account_id: str | None) -> AgentBan:
    """Ends one of the account's bans, or anyone's for None."""
    row = await db.fetchrow(
        f"""
        DELETE FROM agent_bans WHERE id = $1 AND ($2::uuid IS NULL OR account_id = $2)
        RETURNING {_COLUMNS}
        """,
        ids.parse(ban_id),
        account_id,
    )
    if row is None:
        raise Refusal(Code.NOT_FOUND, "No ban in force has this id.")
    return _ban_of(row)


async def _find(db: Connection | Database, agent: Agent) -> AgentBan | None:
    whose, owner = ("= $3", [agent.account_id]) if agent.account_id else ("IS NULL", [])
    rows = await db.fetch(
        f"""
        SELECT {_COLUMNS} FROM agent_bans
        WHERE agent_key = $1 AND issuer = $2 AND account_id {whose}
        """,
        *(agent.key, agent.issuer, *owner),
    )
    return _ban_of(rows[0]) if rows else None


def _ban_of(row: Row) -> AgentBan:
    ban_id, account_id, issuer, key, *rest = row
    return AgentBan(ban_id, Agent(account_id, issuer, key), *rest)
