"""Statements and the trial balance."""

from decimal import Decimal
from typing import Annotated

from fastapi import Query
from starlette.responses import Response

from clearhouse._shared.amounts import to_decimal
from clearhouse_contracts import statements_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, archived
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.api.ledger.statements import cursors, schemas, spreadsheets
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.tokens.grants import require_unconfined
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Money")

MAX_CSV_LINES = 50_000
_CSV_PAGE_LINES = 5000


@router.get(
    "/exchange/statement",
    access.account_or_operator(Scope.READ),
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.ARCHIVED],
    answer=schemas.Statement,
)
async def get_statement(
    call: Call, query: Annotated[schemas.StatementQuery, Query()]
) -> schemas.Statement | Response:
    """Shows an account's opening and closing balance for a period, and each change between them.

    The balance is available plus held money. Creating or refunding an escrow does not change that
    sum, so neither has a line. The same period always gives the same statement. As CSV, it is one
    file of at most 50,000 lines.
    """
    require_unconfined(call.who.grant)
    account, currency = await call.target_account(query.account_id), call.currency(query.currency)
    read = pb.ReadStatement(
        account_id=account.id, currency=currency, start=query.start, end=query.end
    )
    if _wants_csv(call, query):
        return await _statement_as_csv(call, read)
    page = await _page(call, read, query.limit, query.cursor)
    return schemas.Statement.model_validate(
        {
            "account_id": account.id,
            "currency": currency,
            "from": moment(page.start),
            "to": moment(page.end),
            "opening": page.opening,
            "closing": page.closing,
            "lines": [schemas.StatementLine.of(line) for line in page.lines],
            "next_cursor": cursors.after(page),
            "decimals": call.decimals(currency),
            "archived_before": optional(page, "archived_before"),
        }
    )


@router.get(
    "/exchange/trial-balance",
    access.operator(Scope.ADMIN),
    refusals=[Code.ARCHIVED],
    answer=schemas.TrialBalance,
)
async def get_trial_balance(
    call: Call, query: Annotated[schemas.TrialBalanceQuery, Query()]
) -> schemas.TrialBalance | Response:
    """Shows the trial balance: the money in each kind of ledger account at one moment."""
    require_unconfined(call.who.grant)
    currency = call.currency(query.currency)
    read = pb.ReadTrialBalance(currency=currency, at=query.at)
    found = await call.read("ledger", read, pb.TrialBalance)
    at, decimals = moment(found.at), call.decimals(currency)
    if _wants_csv(call, query):
        headings = "kind", "balance", "currency", "at", *_unit_headings(decimals, "balance")
        table = [
            (line.kind, line.balance, currency, at, *_in_units(decimals, line.balance))
            for line in found.lines
        ]
        content = spreadsheets.rows([headings, *table])
        return spreadsheets.download(f"trial-balance-{at:%Y-%m-%d}", content)
    return schemas.TrialBalance(
        currency=currency,
        at=at,
        lines=[
            schemas.TrialBalanceLine(kind=each.kind, balance=each.balance) for each in found.lines
        ],
        total=sum(line.balance for line in found.lines),
        decimals=decimals,
    )


def _wants_csv(call: Call, query: schemas.ReportQuery) -> bool:
    if query.format:
        return query.format == "csv"
    return call.headers.get("accept", "").strip().lower().startswith("text/csv")


def _unit_headings(decimals: int, *names: str) -> list[str]:
    """A currency with decimals gets more columns, after those in atomic units."""
    return [f"{name}_decimal" for name in names] if decimals else []


def _in_units(decimals: int, *amounts: int) -> list[Decimal]:
    return [Decimal(to_decimal(each, decimals)) for each in amounts] if decimals else []


async def _page(call: Call, read: pb.ReadStatement, limit: int, cursor: str | None) -> pb.Statement:
    paged = pb.ReadStatement(limit=limit)
    paged.MergeFrom(read)
    if cursor:
        end, after = cursors.parse(cursor)
        paged.end.FromDatetime(end)
        paged.after.CopyFrom(after)
    return await call.read("ledger", paged, pb.Statement)


async def _statement_as_csv(call: Call, read: pb.ReadStatement) -> Response:
    """The whole statement as CSV. Refuses one that is too long, rather than cut it short."""
    decimals = call.decimals(read.currency)
    in_units = _unit_headings(decimals, "change", "balance")
    parts = [spreadsheets.rows([[*schemas.StatementLine.model_fields, "currency", *in_units]])]
    cursor = None
    for _ in range(MAX_CSV_LINES // _CSV_PAGE_LINES):
        page = await _page(call, read, _CSV_PAGE_LINES, cursor)
        if page.HasField("archived_before") and not read.HasField("start"):
            raise archived("The journal", moment(page.archived_before))
        table = (
            [*vars(line).values(), read.currency, *_in_units(decimals, line.change, line.balance)]
            for line in map(schemas.StatementLine.of, page.lines)
        )
        parts.append(spreadsheets.rows(table))
        if (cursor := cursors.after(page)) is None:
            name = f"statement-{read.account_id}-{moment(page.end):%Y-%m-%d}"
            return spreadsheets.download(name, "".join(parts))
    message = (
        f"This period has more than the {MAX_CSV_LINES:,} lines that a CSV can have. "
        "Ask for a shorter one, or page through it as JSON."
    )
    raise Refusal(Code.INVALID_REQUEST, message, {"limit": MAX_CSV_LINES})
