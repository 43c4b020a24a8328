"""The tables of tokens, bans and allocations (`carves`).

Whoever writes must hold the stream of the token's tree.
"""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from pydantic import TypeAdapter

from clearhouse_contracts import bus_pb2, ids
from clearhouse_gateway.accounts import store as accounts
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.tokens.budgets import Allocation, Holder, Window
from clearhouse_gateway.tokens.grants import OURS, Grant
from clearhouse_runtime.database import Connection, Database, Row
from clearhouse_runtime.postgres.queries import by_column, page_where

_GRANT = TypeAdapter(Grant)
_COLUMNS = '"grant"::text, revoked_at'
_TRUST_TERMS = "trust_terms"
_TRUE_ENVIRONMENT = "true_environment"
_UPGRADED = "an upgraded exchange"
_ACTIVE = "revoked_at IS NULL AND expires_at > now()"
_MAX_INDEX_PROBES = 100
"""To find the descendants of more tokens, it is quicker to read all tokens of their accounts."""


class StoredToken(NamedTuple):
    grant: Grant
    account: Account | None


async def find(database: Database, names: list[tuple[str, str]]) -> list[StoredToken | None]:
    """Finds tokens by issuer and jti, each with its account."""
    rows = await database.fetch(
        f"""
        SELECT {_COLUMNS}, {accounts.COLUMNS}
        FROM unnest($1::text[], $2::text[]) AS wanted(issuer, jti) JOIN tokens USING (issuer, jti)
        LEFT JOIN accounts ON accounts.id = account_id
        """,
        *by_column(set(names), 2),
    )
    stored = [StoredToken(_grant_of(row), row["id"] and accounts.account_of(row)) for row in rows]
    found = {(each.grant.identity.issuer, each.grant.jti): each for each in stored}
    return [found.get(name) for name in names]


async def with_jti(db: Connection | Database, jti: str) -> list[Grant]:
    """The tokens with this jti, ours first. Two issuers may have chosen the same."""
    sql = f"SELECT {_COLUMNS} FROM tokens WHERE jti = ANY($1::text[]) ORDER BY issuer"
    rows = await db.fetch(sql, _spellings(jti))
    return [_grant_of(row) for row in rows]


async def jtis_of(database: Database, token_ids: Collection[str]) -> dict[str, str]:
    """The jti of each token, by its id. An id that is no token's is left out."""
    sql = "SELECT id, jti FROM tokens WHERE id = ANY($1::uuid[])"
    return {row["id"]: row["jti"] for row in await database.fetch(sql, list(token_ids))}


async def list_tokens(
    database: Database, account_id: str | None, under: str | None, page: bus_pb2.Page
) -> list[Grant]:
    paged, arguments = page_where(
        page, "account_id", account_id=account_id, **{"chain @>": under and [under]}
    )
    rows = await database.fetch(f"SELECT {_COLUMNS} FROM tokens {paged}", *arguments)
    return [_grant_of(row) for row in rows]


async def active_under(db: Connection | Database, token_id: str) -> list[Grant]:
    """The token and its descendants, oldest first."""
    return await _active_where(db, "chain @> ARRAY[$1::uuid]", token_id)


async def count_family(db: Connection, parent: Grant) -> tuple[bool, int, int]:
    """Whether the parent is still active, and how many of its children and of its tree are."""
    rows = await db.fetch(
        """
        SELECT coalesce(bool_or(id = $2), false),
               count(*) FILTER (WHERE chain[cardinality(chain) - 1] = $2), count(*)
        FROM tokens WHERE chain @> ARRAY[$1::uuid] AND revoked_at IS NULL AND expires_at > now()
        """,
        parent.chain[0],
        parent.id,
    )
    return rows[0][0], rows[0][1], rows[0][2]


async def insert(db: Connection, grant: Grant, allocations: Sequence[Allocation]) -> None:
    await db.execute(
        "INSERT INTO tokens VALUES ($1, $2, $3, $4, $5, $6::text::jsonb, $7, $8)",
        *(grant.id, grant.identity.issuer, grant.jti, grant.account_id, grant.chain),
        *(_stored(grant), grant.expires_at, grant.revoked_at),
    )
    await db.executemany(
        "INSERT INTO carves VALUES ($1, $2, $3, $4, $5, $6, $7)",
        [
            (grant.id, each.window, each.source_id, each.amount, *each.holder, each.ends_at)
            for each in allocations
        ],
    )


async def find_allocations(
    db: Connection | Database, sources: list[Collection[str]]
) -> list[list[Allocation]]:
    """For each set of holders, the current allocations out of their budgets."""
    rows = await db.fetch(
        """
        SELECT source_id, "window", holder_id, started_at, amount, ends_at FROM carves
        WHERE source_id = ANY($1::uuid[]) AND ends_at > now()
        """,
        list(set().union(*sources)),
    )
    allocations = [Allocation(r[0], Window(r[1]), Holder(r[2], r[3]), r[4], r[5]) for r in rows]
    return [[each for each in allocations if each.source_id in wanted] for wanted in sources]


async def revoke(db: Connection, tops: Sequence[Grant], now: datetime) -> dict[str, list[str]]:
    """Revokes the tokens and their descendants, and gives their unspent allocations back.

    Returns by the id of each of `tops` the jti of its descendants that were active, oldest first.
    """
    token_ids, account_ids = [top.id for top in tops], {top.account_id for top in tops}
    below, scope = "chain && $1::uuid[]", []
    if len(tops) > _MAX_INDEX_PROBES:
        orphans = " OR account_id IS NULL" if None in account_ids else ""
        below = f"""(account_id = ANY($3::uuid[]){orphans}) AND (
            SELECT bool_or(link IN (SELECT unnest($1::uuid[]))) FROM unnest(chain) link)"""
        scope = [list(filter(None, account_ids))]
    rows = await db.fetch(
        f"""
        WITH ended AS (
            UPDATE tokens SET revoked_at = $2 WHERE revoked_at IS NULL AND {below}
            RETURNING id, jti, chain, expires_at
        ), freed AS (
            DELETE FROM carves WHERE token_id = ANY(ARRAY(SELECT id FROM ended))
        )
        SELECT jti, chain FROM ended WHERE expires_at > now() ORDER BY id
        """,
        *(token_ids, now, *scope),
    )
    descendants: dict[str, list[str]] = {token_id: [] for token_id in token_ids}
    for jti, chain in rows:
        for ancestor in descendants.keys() & chain[:-1]:
            descendants[ancestor].append(jti)
    return descendants


async def active_of(db: Connection | Database, account_id: str | None) -> list[Grant]:
    """The account's active tokens, oldest first. None stands for those without an account."""
    if account_id is None:
        return await _active_where(db, "account_id IS NULL")
    return await _active_where(db, "account_id = $1", account_id)


async def newest_active_of(database: Database, account_id: str, limit: int) -> list[Grant]:
    sql = f"SELECT {_COLUMNS} FROM tokens WHERE account_id = ANY($1) AND {_ACTIVE}"
    rows = await database.fetch(
        f"{sql} ORDER BY account_id DESC, id DESC LIMIT $2", [account_id], limit
    )
    return [_grant_of(row) for row in rows]


async def our_active_roots(db: Connection, account_id: str) -> list[Grant]:
    condition = "account_id = $1 AND issuer = $2 AND cardinality(chain) = 1"
    return await _active_where(db, condition, account_id, OURS)


async def issued_by(db: Connection, operator: str) -> list[Grant]:
    """The active tokens that the operator with this label issued, without their descendants."""
    first = """"grant" #>> '{principals,0}'"""
    indexed = f"issuer = '' AND cardinality(chain) = 1 AND {first} ^@ 'operator'"
    return await _active_where(db, f"{indexed} AND {first} = $1", operator)


async def ban(db: Connection, jti: str, account_id: str | None) -> bool:
    """Returns whether the ban is new."""
    sql = "INSERT INTO bans (jti, account_id) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING true"
    return bool(await db.fetchval(sql, jti, account_id))


async def is_banned(db: Connection, grant: Grant) -> bool:
    sql = "SELECT true FROM bans WHERE jti = ANY($1) AND (account_id IS NULL OR account_id = $2)"
    return bool(await db.fetchval(sql, _spellings(grant.jti), grant.account_id))


async def _active_where(db: Connection | Database, condition: str, *values: str) -> list[Grant]:
    sql = f"SELECT {_COLUMNS} FROM tokens WHERE {condition} AND {_ACTIVE} ORDER BY id"
    return [_grant_of(row) for row in await db.fetch(sql, *values)]


def _spellings(jti: str) -> list[str]:
    """A UUID is the same in any letter case."""
    return [jti, jti.lower(), jti.upper()] if ids.parse(jti) else [jti]


def _stored(grant: Grant) -> str:
    """The grant as JSON, in a form that is safe for a replica of an earlier release to read.

    Such a replica would fail on `require_min_trust`, and so on every list and revocation that
    includes the token. It is shown a token without any settlement method instead, which can do
    everything but spend.

    It would ignore `confined` and `counts_fees`, also in the token's children. It is shown a token
    for another environment instead, and refuses all its calls.
    """
    fields = _GRANT.dump_python(grant, mode="json", by_alias=True)
    if (least := fields["policy"].pop("require_min_trust")) is not None:
        fields |= {_TRUST_TERMS: {"least": least, "methods": fields["methods"]}, "methods": []}
    if grant.confined or grant.counts_fees:
        fields |= {_TRUE_ENVIRONMENT: fields["environment"], "environment": _UPGRADED}
    return json.dumps(fields)


def _grant_of(row: Row) -> Grant:
    text = row[0]
    if _TRUST_TERMS in text or _TRUE_ENVIRONMENT in text:
        fields = json.loads(text)
        if terms := fields.get(_TRUST_TERMS):
            fields["policy"]["require_min_trust"] = terms["least"]
            fields["methods"] = terms["methods"]
        fields["environment"] = fields.get(_TRUE_ENVIRONMENT, fields["environment"])
        text = json.dumps(fields)
    grant = _GRANT.validate_json(text)
    return replace(grant, revoked_at=row[1]) if row[1] else grant
