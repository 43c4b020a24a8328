"""What the routes about operators take and give."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from clearhouse_gateway.audit.action_entries import Outcome
from clearhouse_gateway.http.fields import AnyCase, Id, Input, Label, Output, Prose
from clearhouse_gateway.http.paging import Page, Paging
from clearhouse_gateway.http.period import Period
from clearhouse_gateway.operators import rules
from clearhouse_gateway.operators.rules import OperatorRecord, Role


def _name(text: str) -> str:
    if fault := rules.problem_with_name(text.strip()):
        raise ValueError(fault)
    return text.strip()


def _listed(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


class NewOperator(Input):
    """A person or a program that helps to run the exchange."""

    name: Annotated[str, Field(max_length=rules.MAX_NAME_CHARACTERS), AfterValidator(_name)]
    """How the action log names it. No other active operator with a key may have the name."""
    roles: Annotated[
        list[Annotated[Role, AnyCase]], Field(min_length=1, max_length=20), BeforeValidator(_listed)
    ]
    """What it may do."""


class StatusChange(Input):
    """Why an operator is disabled or enabled."""

    reason: Prose | None = None
    """For the action log."""


class Operator(Output):
    """A named operator."""

    operator_id: str
    """The operator's id."""
    name: str
    """How the action log names it."""
    roles: list[Role]
    """What it may do. For one who signs in, the roles of the latest sign-in."""
    status: Literal["active", "disabled"]
    """Whether it may call."""
    issuer: str | None
    """The identity provider that it signs in through. Null if it has a key."""
    created_at: datetime
    """When it was created, or first signed in."""
    created_by: str | None
    """The name of the operator who created it."""

    @classmethod
    def of(cls, record: OperatorRecord, **more: Any) -> Self:
        return cls(
            operator_id=record.id,
            name=record.name,
            roles=[role for role in Role if role in record.roles],
            status="disabled" if record.disabled_at else "active",
            issuer=record.issuer,
            created_at=record.created_at,
            created_by=record.created_by,
            **more,
        )


class CreatedOperator(Operator):
    """A new operator, with its key."""

    api_key: str
    """Its key. It is shown only here."""


class Operators(Page):
    """A page of operators."""

    operators: list[Operator]
    """The operators, newest first."""


class ActionsQuery(Paging, Period):
    operator: Label | None = None
    """Only the actions of the operator with this name."""
    target: Id | None = None
    """Only the actions about this id. For an account, also those that moved its money."""
    outcome: Annotated[Outcome, AnyCase] | None = None
    """Only the actions with this outcome."""


class Action(Output):
    """One request of an operator."""

    id: str
    """The action's id."""
    at: datetime
    """When it was asked for."""
    operator: str
    """The operator's name: `operator` for the shared key, and `token:<jti>` for a token."""
    operator_id: str | None
    """The id of a named operator."""
    issued_by: str | None
    """For a token, who issued the first token of its chain."""
    action: str
    """The route, such as `POST /v1/exchange/deposit`."""
    target: str | None
    """The id that the request names, or else the id of what it has made."""
    request_id: str
    """The request's `X-Request-Id`."""
    outcome: Outcome
    """How the request ended. It is `unknown` while the request runs, and stays so if the request
    was interrupted and no service has a record of it."""
    code: str | None
    """The error code of a refusal."""
    details: dict[str, Any]
    """Its amount, reference, reason and the like, and the ids of what it has made."""


class Actions(Page):
    """A page of the action log."""

    actions: list[Action]
    """The actions, newest first."""
