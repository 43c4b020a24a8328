"""Lists disputes and shows one, to a mediator or to a party, and asks a party for more."""

from collections.abc import Iterator, Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from clearhouse_cli import terminal
from clearhouse_cli.app import App
from clearhouse_cli.client import output, wording
from clearhouse_cli.client.connecting import signed_in
from clearhouse_cli.client.identity import Identity
from clearhouse_cli.client.money import Money
from clearhouse_cli.client.options import AsJson, EscrowId, Limit, OnlyIds, at_most_one, first
from clearhouse_cli.failure import Failure

if TYPE_CHECKING:
    from clearhouse import Client
    from clearhouse.models import Dispute, Escrow, Evidence

app = App(
    "disputes",
    """List disputes, read a case, or ask a party. A party can read its own.

    Examples:
        clearhouse disputes
        clearhouse disputes show ESCROW_ID
    """,
)

_MAX_ESCROWS_SEARCHED = 10_000
_MAX_DELIVERY_CHARACTERS = 2000
_COLUMNS: output.Columns = {
    "ESCROW": "escrow_id",
    "STAGE": "stage",
    "AMOUNT": "amount",
    "CURRENCY": "currency",
    "OPENED": "opened_at",
    "REASON": lambda dispute: dispute.reason[:60],
}
_FIELDS = (
    *("escrow_id", "status", "stage", "amount", "billed_amount", "currency"),
    *("requester_id", "provider_id", "opened_at", "answer_by", "decide_by", "paused_at"),
    *("protection", "bonds", "offers", "freeze"),
)


class Status(StrEnum):
    OPEN = "open"
    RESOLVED = "resolved"
    ALL = "all"


class Stage(StrEnum):
    HEARING = "hearing"
    RULING = "ruling"
    ESCALATED = "escalated"


class Party(StrEnum):
    REQUESTER = "requester"
    PROVIDER = "provider"


@app.default_command("list")
@signed_in
def list_disputes(
    client: "Client",
    status: Annotated[
        Status, typer.Option(case_sensitive=False, help="open, resolved or all.")
    ] = Status.OPEN,
    stage: Annotated[
        Stage | None,
        typer.Option(
            case_sensitive=False,
            help="Only this stage: hearing (waits for the parties), ruling (is being decided) or "
            "escalated (waits for a person).",
        ),
    ] = None,
    as_arbiter: Annotated[
        bool, typer.Option("--as-arbiter", help="List those that name your account as arbiter.")
    ] = False,
    limit: Limit = 50,
    quiet: OnlyIds = False,
    as_json: AsJson = False,
) -> None:
    """List disputes: a mediator or an operator sees all, and an account its own.

    An account's resolved disputes are searched for among its newest 10,000 escrows.

    Examples:
        clearhouse disputes list --stage escalated
        clearhouse disputes list --status all --json
    """
    at_most_one({"--quiet": quiet, "--json": as_json})
    who = Identity.of(client)
    if as_arbiter and not who.account_id:
        raise Failure("--as-arbiter needs an account's key or token.")
    if as_arbiter or who.mediates or who.administers or who.roles:
        found = client.list_disputes(
            status=None if status is Status.ALL else status.value,
            stage=stage and stage.value,
            arbiter_id=who.account_id if as_arbiter else None,
        )
    else:
        found = (each for each in _of_party(client, status) if stage in (None, each.stage))
    if quiet:
        for each in first(limit, found):
            terminal.echo(each.escrow_id)
        return
    if_none = "No disputes." if status is Status.ALL else f"No {status} disputes."
    output.many(first(limit, found), as_json, _COLUMNS, if_none, Money(client))


@app.command()
@signed_in
def show(client: "Client", escrow_id: EscrowId, as_json: AsJson = False) -> None:
    """Show a case: the request, the delivery, the evidence, the offers and any ruling.

    A mediator also sees what the strategies advise. The parties see that once the case is resolved.

    Examples:
        clearhouse disputes show ESCROW_ID
    """
    dispute = client.get_dispute(escrow_id)
    # The escrow comes first, so that `submissions` counts nothing that was not shown.
    escrow = client.get_escrow(dispute.escrow_id)
    evidence = list(client.list_evidence(escrow.id))[::-1]
    if as_json:
        more = {"escrow": output.plain(escrow), "evidence": list(map(output.plain, evidence))}
        output.dump(output.plain(dispute) | more)
        return
    fields = wording.fields_of(dispute, Money(client, dispute.currency))
    output.record({name: fields[name] for name in _FIELDS} | {"submissions": escrow.submissions})
    _show_record(dispute, escrow, evidence)
    _show_judgement(dispute)


@app.command()
@signed_in
def ask(
    client: "Client",
    escrow_id: EscrowId,
    party: Annotated[Party, typer.Argument(case_sensitive=False, help="requester or provider.")],
    question: Annotated[str, typer.Argument(help="The question, of up to 2,000 characters.")],
    as_json: AsJson = False,
) -> None:
    """Ask a party for more evidence, as a mediator.

    The hearing's time to answer restarts, so automatic rulings wait for the party. A protected
    escrow's own answer_by does not move, and the case shows that one until it has passed.

    Examples:
        clearhouse disputes ask ESCROW_ID provider "Which part has the findings?"
    """
    client.ask_party(escrow_id, "provider" if party is Party.PROVIDER else "requester", question)
    if as_json:
        output.dump({"escrow_id": escrow_id, "party": party, "question": question})
    else:
        terminal.echo(f"The {party} is asked. It answers with `clearhouse evidence add`.")


def _of_party(client: "Client", status: Status) -> Iterator["Dispute"]:
    """The exchange lists disputes only for mediators, so a party finds them by its escrows."""
    escrows = client.list_escrows(status="disputed" if status is Status.OPEN else None)
    for escrow in first(_MAX_ESCROWS_SEARCHED, escrows):
        if escrow.status == "disputed":
            if status is not Status.RESOLVED:
                yield client.get_dispute(escrow.id)
        elif escrow.ruling:
            yield client.get_dispute(escrow.id)
    if next(escrows, None):
        terminal.warn(f"Only the newest {_MAX_ESCROWS_SEARCHED:,} escrows were searched.")


def _show_record(dispute: "Dispute", escrow: "Escrow", evidence: Sequence["Evidence"]) -> None:
    party = {dispute.requester_id: "the requester", dispute.provider_id: "the provider"}
    wanted = [escrow.description, *(each.get("description") for each in escrow.deliverables or ())]
    request = "\n".join(filter(None, wanted))
    terminal.quote("Request" if request else "The escrow describes no request.", request)
    delivery = escrow.delivered_content or ""
    terminal.quote(
        "Delivery" if escrow.delivered_at else "Nothing was delivered.",
        delivery[:_MAX_DELIVERY_CHARACTERS],
    )
    if (more := len(delivery) - _MAX_DELIVERY_CHARACTERS) > 0:
        terminal.echo(f"For its other {more:,} characters: clearhouse escrows {escrow.id}")
    opener = party.get(dispute.opened_by or "", "an operator" if dispute.freeze else "the exchange")
    terminal.quote(f"Disputed by {opener}", dispute.reason)
    for each in evidence:
        attached = f", with {each.artifact_count} artifact(s)" if each.artifact_count else ""
        by = party.get(each.submitter_id, each.submitter_id)
        terminal.quote(f"Evidence {each.id} from {by}{attached}", each.summary)
    for question in dispute.questions:
        state = "answered" if question["answered"] else "not answered"
        terminal.quote(f"Question to the {question['party']}, {state}", question["text"])


def _show_judgement(dispute: "Dispute") -> None:
    if passed := [each["strategy"] for each in dispute.opinions if each["outcome"] == "pass"]:
        terminal.quote(f"Strategies without an opinion: {', '.join(passed)}", "")
    for opinion in (each for each in dispute.opinions if each["outcome"] != "pass"):
        advice = opinion["outcome"]
        if opinion.get("release_percent") is not None:
            advice = f"{opinion['release_percent']}% to the provider"
        if opinion.get("confidence") is not None:
            advice += f", with confidence {opinion['confidence']:.2f}"
        terminal.quote(f"Advice of {opinion['strategy']}: {advice}", opinion.get("reasons") or "")
    if dispute.release_percent is not None:
        ruling = f"Ruling by {dispute.decided_by}: {dispute.release_percent}% to the provider"
        terminal.quote(ruling, dispute.reasons or "")
