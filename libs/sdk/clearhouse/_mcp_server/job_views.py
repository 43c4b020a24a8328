"""Describes a job to a model: where it stands, where the money is, and what to do next."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from clearhouse._mcp_server import purchases, untrusted
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.job_state import State, is_job
from clearhouse._mcp_server.providers import Terms
from clearhouse._mcp_server.refusals import Refusal
from clearhouse._mcp_server.untrusted import Untrusted
from clearhouse.models import Escrow

Status = Literal[
    "working",
    "needs_input",
    "delivered",
    "interrupted",
    "disputed",
    "paid",
    "refunded",
    "completed",
    "failed",
]

_MAX_OPEN_JOBS = 20
_MAX_ESCROWS_SEARCHED = 200
_NEXT: dict[Status, str] = {
    "working": "Call get_job to wait for the result.",
    "needs_input": "Answer the provider's question with reply, or call cancel.",
    "delivered": (
        "Judge whether the result does what was asked. If so, call release, which pays. "
        "If not, call dispute."
    ),
    "interrupted": (
        "This server has lost touch with the task, which may never have reached the provider. "
        "Repeat the same call of hire to send it again at no further cost, or call cancel."
    ),
    "disputed": (
        "The money is frozen until both sides agree or a mediator rules, which can take days. You "
        "can look again later, offer a share with dispute and pay_percent, or pay with release."
    ),
    "paid": "Nothing more to do.",
    "refunded": "The money is back in the account. It still counts against the budget.",
    "completed": "Nothing more to do. The work was free.",
    "failed": "Nothing was held or paid.",
}
_SILENCE_PAYS = " Unless you dispute by the deadline, the provider is paid."
_ASKS_AFTER_DELIVERY = (
    "The provider has delivered a result, and also asks a question. "
    "Answer with reply, or judge the result and call release or dispute."
)
_REPLACED = "The provider has replaced its result. This is the new one, from its start. "
_MUST_ANSWER = " You must have answered once by the deadline, with dispute or release."
_REPEAT = (
    "This repeats an earlier call, so nothing more was charged. "
    "To buy the same again, give a new request_id. "
)


class JobView(BaseModel):
    job_id: str
    status: Status
    next: str
    terms: Terms
    escrow_id: str | None = None
    provider_id: str | None = None
    price: str | None = None
    """What a release pays."""
    fee: str | None = None
    bond: str | None = None
    bond_lost: str | None = None
    paid: str | None = None
    deadline: datetime | None = None
    provider_asks_percent: int | None = None
    """The share that the provider would settle a dispute for."""
    problem: str | None = None
    next_offset: int | None = None
    """If the result is cut, the `offset` at which `get_job` gives more."""
    untrusted: Untrusted | None = None


class OpenJob(BaseModel):
    job_id: str
    escrow_status: str
    price: str
    request: str


async def open_jobs(caller: Caller) -> list[OpenJob]:
    """Lists the newest jobs that still hold money.

    A token from an identity provider also sees the jobs of the tokens that it has replaced.
    """
    found, searched = list[OpenJob](), 0
    token = None if caller.token.issuer else caller.token.jti
    async for escrow in caller.exchange.list_escrows(token=token):
        is_own_job = escrow.requester_id == caller.account_id and is_job(escrow)
        if is_own_job and escrow.task_id and escrow.status in purchases.OPEN:
            job = OpenJob(
                job_id=escrow.task_id,
                escrow_status=escrow.status,
                price=str(caller.amount(escrow.amount, escrow.currency)),
                request=untrusted.shorten(escrow.description or "", 100),
            )
            found.append(job)
        if len(found) == _MAX_OPEN_JOBS or (searched := searched + 1) == _MAX_ESCROWS_SEARCHED:
            break
    return found


def describe(caller: Caller, state: State, *, offset: int = 0, is_repeat: bool = False) -> JobView:
    """Describes a job with its result, which from then on counts as read."""
    view, result = outline(caller, state), state.result
    tracked, escrow = state.tracked, state.escrow
    if result is not None and result != tracked.shown:  # A result is read from its start.
        view.next = _REPLACED + view.next if tracked.shown is not None else view.next
        offset = 0
    text, view.next_offset = (None, None) if result is None else untrusted.page(result, offset)
    tracked.shown = result
    problem = Refusal.of(tracked.failure) if tracked.failure else None
    view.problem = problem.message if problem else None
    view.next = _REPEAT + view.next if is_repeat and escrow else view.next
    is_theirs = escrow and escrow.disputed_by == escrow.provider_id
    question = tracked.question if view.status == "needs_input" else None
    tracked.shown_question = tracked.shown_question if question is None else question
    view.untrusted = untrusted.mark(
        result=text,
        question=question and untrusted.page(question, 0)[0],
        dispute_reason=escrow.dispute_reason if escrow and is_theirs else None,
        detail=problem.quoted if problem else None,
    )
    return view


def outline(caller: Caller, state: State) -> JobView:
    """Describes a job without any of the provider's words."""
    status, escrow = _status(state), state.escrow
    if escrow is None:
        return JobView(job_id=state.job_id, status=status, next=_NEXT[status], terms="free")

    def text(amount: int) -> str:
        return str(caller.amount(amount, escrow.currency))

    bond = escrow.bonds.requester if escrow.bonds else None
    lost, advice = bond.to_other_party + bond.to_judge if bond else 0, _NEXT[status]
    if status == "needs_input" and state.result is not None:
        advice = _ASKS_AFTER_DELIVERY
    if escrow.status == "held" and escrow.protection and state.result is not None:
        advice += _SILENCE_PAYS
    if status == "disputed" and escrow.answer_by and escrow.disputed_by != escrow.requester_id:
        advice += _MUST_ANSWER
    return JobView(
        job_id=state.job_id,
        status=status,
        next=advice,
        terms="protected" if escrow.protection else "binding" if escrow.binding else "plain",
        escrow_id=escrow.id,
        provider_id=escrow.provider_id,
        price=text(escrow.billed_amount or escrow.amount),
        fee=text(escrow.fee_amount),
        bond=text(escrow.protection.bond) if escrow.protection else None,
        bond_lost=text(lost) if lost else None,
        paid=text(escrow.released_amount or 0),
        deadline=_deadline(escrow),
        provider_asks_percent=escrow.offers.provider if escrow.offers else None,
    )


def raise_if_failed(caller: Caller, state: State) -> State:
    """Raises a job's failure, and says where that has left the money."""
    if state.tracked.failure is None or _status(state) == "paid":
        return state
    cause = Refusal.of(state.tracked.failure)
    if state.escrow is None:
        raise cause
    view = outline(caller, state)
    message = f"{cause.message} The status of {view.job_id} is {view.status}. {view.next}"
    raise Refusal(cause.code, message, cause.quoted)


def _status(state: State) -> Status:
    tracked, escrow = state.tracked, state.escrow
    if escrow and escrow.status in purchases.RETURNED:
        return "refunded"
    if escrow and escrow.status in ("released", "disputed"):
        return "paid" if escrow.status == "released" else "disputed"
    if tracked.question is not None and (escrow or not tracked.failure):
        return "needs_input"
    if state.result is not None:
        return "delivered" if escrow else "completed"
    if escrow:
        return "interrupted" if tracked.is_interrupted(escrow) else "working"
    return "working" if tracked.is_running else "failed"


def _deadline(escrow: Escrow) -> datetime | None:
    if escrow.status == "disputed":
        return escrow.answer_by or escrow.decide_by
    return escrow.review_by or escrow.expires_at if escrow.status in purchases.OPEN else None
