"""Submits evidence in a dispute, and shows it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import output
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.files import text_of
from clearhouse_cli.client.options import AsJson, EscrowId, IdempotencyKey
from clearhouse_cli.client.outcomes import once

if TYPE_CHECKING:
    from clearhouse import Client

app = App(
    "evidence",
    """Submit evidence in a dispute, and read what both parties have submitted.

    Examples:
        clearhouse evidence add ESCROW_ID "The log shows the delivery" --file run.log
        clearhouse evidence list ESCROW_ID
    """,
)

_COLUMNS = {
    "ID": "id",
    "AT": "submitted_at",
    "BY": "submitter_id",
    "ARTIFACTS": "artifact_count",
    "SUMMARY": "summary",
}


@app.command()
@signed_in
def add(
    client: "Client",
    escrow_id: EscrowId,
    summary: Annotated[str, typer.Argument(help="What the evidence shows.")],
    file: Annotated[
        list[Path] | None,
        typer.Option(exists=True, dir_okay=False, help="A text file to attach. Repeatable."),
    ] = None,
    uri: Annotated[
        list[str] | None,
        typer.Option(help="A link to attach. The exchange never fetches it. Repeatable."),
    ] = None,
    idempotency_key: IdempotencyKey = None,
    as_json: AsJson = False,
) -> None:
    """Submit one piece of evidence, which also answers the other party's dispute.

    Each party can submit 25 pieces, each with up to 20 files and links and 5 MiB.

    Examples:
        clearhouse evidence add ESCROW_ID "The findings are in the last paragraph"
        clearhouse evidence add ESCROW_ID "The log shows the delivery" --file run.log
    """
    artifacts = [
        *({"artifact_type": "inline", "content": text_of(each)} for each in file or ()),
        *({"artifact_type": "uri", "uri": each} for each in uri or ()),
    ]
    with once(idempotency_key) as key:
        made = client.submit_evidence(escrow_id, summary, artifacts=artifacts, idempotency_key=key)
    if as_json:
        output.one(made, as_json)
    else:
        terminal.echo(f"Evidence {made.id} is submitted.")


@app.command("list")
@signed_in
def list_evidence(client: "Client", escrow_id: EscrowId, as_json: AsJson = False) -> None:
    """List both parties' evidence, newest first.

    Examples:
        clearhouse evidence list ESCROW_ID
    """
    output.many(client.list_evidence(escrow_id), as_json, _COLUMNS, "No evidence.")


@app.command()
@signed_in
def show(
    client: "Client",
    escrow_id: EscrowId,
    evidence_id: Annotated[str, typer.Argument(help="The evidence's id.")],
    as_json: AsJson = False,
) -> None:
    """Show one piece of evidence, with all that is attached.

    Examples:
        clearhouse evidence show ESCROW_ID EVIDENCE_ID
    """
    found = client.get_evidence(escrow_id, evidence_id)
    output.one(found, as_json, ("id", "submitter_id", "submitted_at", "encryption_key_id"))
    if as_json:
        return
    terminal.quote("Summary", found.summary)
    for number, artifact in enumerate(found.artifacts, 1):
        terminal.quote(f"Artifact {number}", artifact.get("content") or artifact.get("uri") or "")
