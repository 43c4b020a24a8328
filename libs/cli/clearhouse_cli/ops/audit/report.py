"""Runs the checks, and prints what they find."""

from collections.abc import AsyncIterator, Sequence
from pathlib import Path

import typer

from clearhouse_cli.ops import locks
from clearhouse_cli.ops.audit import (
    accounts,
    actions,
    agreements,
    archive,
    bonds,
    contracts,
    corrections,
    credentials,
    escrows,
    freezes,
    funding,
    ledger,
    promotional,
    statements,
    streams,
    usage,
)
from clearhouse_cli.ops.deployment import Deployment

_SHOWN = 1000


async def audit(
    deployment: Deployment,
    services: Sequence[str],
    patience_s: float,
    archives: Sequence[Path] = (),
) -> int:
    """Runs all checks, and returns the number of discrepancies."""
    deployment.require(services)
    services = list(filter(deployment.runs, services))
    for service in services:
        deployment.database_url(service)  # Fails on a malformed URL before any check prints.
    async with locks.archive_at_rest(deployment):
        found = await _audit_databases(deployment, services, patience_s)
        return found + await _audit_archives(deployment, services, archives)


async def _audit_archives(
    deployment: Deployment, services: Sequence[str], directories: Sequence[Path]
) -> int:
    if not directories:
        unread = {"The archive was not read": archive.unread(deployment, services)}
        await _report(unread, "NOTICE", "yellow", is_claim=False)
        return 0
    everywhere = deployment, services, directories
    found = await _report(
        {"Each archive file is as it was written": archive.files_are_whole(*everywhere)}
    )
    async with deployment.snapshot("ledger") as books, deployment.snapshot("escrow") as escrow:
        found += await _report(
            {
                "The archived journal is whole, and was carried forward": archive.journal_is_whole(
                    books, directories
                ),
                "Each archived escrow was paid out once": archive.escrows_match(
                    escrow, books, directories
                ),
            }
        )
    found += await _report(
        {"Each archived stream of events is whole": archive.events_are_whole(*everywhere)}
    )
    listed = {"The manifest lists each archive file": archive.manifests_are_complete(*everywhere)}
    await _report(listed, "NOTICE", "yellow")
    return found


async def _audit_databases(
    deployment: Deployment, services: Sequence[str], patience_s: float
) -> int:
    async with deployment.snapshot("ledger") as books, deployment.snapshot("escrow") as escrow:
        found = await _report(
            {
                "Each currency sums to zero": ledger.sums_to_zero(books),
                "Balances equal the journal": ledger.balances_match(books),
                "Holds equal the journal": ledger.holds_match(books),
                "The journal's hash chain is whole": ledger.chain_is_whole(books),
                "Each escrow is held, or was paid out once": escrows.match_the_ledger(
                    escrow, books
                ),
                "Each bond is held, or went where its escrow says": bonds.match_their_escrows(
                    escrow, books
                ),
                "Each agreement paid what both sides offered": agreements.match_their_offers(
                    escrow, books
                ),
                "Bills, captures and instant payments kept to their terms": (
                    usage.keep_to_their_terms(escrow)
                ),
                "Withdrawals equal the journal": funding.withdrawals_match(books),
                "Promotional credit has stayed promotional": promotional.stays_promotional(books),
                "Withdrawals do not exceed real deposits": promotional.withdrawals_are_backed(
                    books
                ),
                "Each reversal takes back its own deposit": corrections.reversals_match(books),
                "Each line goes where its kind says": corrections.follow_their_kind(books),
                "The subtotals of statements equal the journal": statements.match_the_journal(
                    books
                ),
                "No frozen or paused escrow ended by itself": freezes.are_honoured(escrow),
            }
        )
        # One transfer may rightly fund two accounts, so this is shown and does not count.
        shared = {"No reference has credited two accounts": corrections.shared_references(books)}
        await _report(shared, "NOTICE", "yellow")
    if "marketplace" in services:
        found += await _report(
            {"Each contract has its escrow": contracts.match_their_escrows(deployment)}
        )
    return found + await _report(
        {
            "Each x402 payment was credited once": funding.payments_match(deployment),
            "Each stream of events is whole": streams.are_whole(deployment),
            "No consumer has a gap": streams.have_no_gap(deployment, services, patience_s),
            "Closed accounts are empty and erased": accounts.closed_are_empty(deployment),
            "Each suspension has reached the escrows": accounts.suspensions_are_known(deployment),
            "The action log's hash chain is whole": actions.log_is_whole(deployment),
            "Each operator's command is in the log": actions.are_logged(deployment, services),
            "No restore has revived a credential": credentials.are_current(deployment),
        }
    )


async def _report(
    checks: dict[str, AsyncIterator[str]],
    verdict: str = "FAILED",
    color: str = "red",
    *,
    is_claim: bool = True,
) -> int:
    total = 0
    for claim, discrepancies in checks.items():
        count = 0
        async for discrepancy in discrepancies:
            if not count:
                typer.secho(f"{verdict}  {claim}", fg=color)
            if (count := count + 1) <= _SHOWN:
                typer.echo(f"        {discrepancy.encode('unicode_escape').decode()}")
        if count > _SHOWN:
            typer.echo(f"        And {count - _SHOWN} more.")
        if is_claim and not count:
            typer.echo(f"ok      {claim}")
        total += count
    return total
