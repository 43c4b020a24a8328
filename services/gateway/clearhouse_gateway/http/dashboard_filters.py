"""The filters by party and time that the reference's dashboard sends for escrows and cases."""

from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, ValidationInfo, field_validator

from clearhouse_gateway.http.fields import Id
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.http.period import QueryMoment, not_before

T = TypeVar("T")

DashboardFilter = Annotated[
    T | None, BeforeValidator(lambda value: None if value == "undefined" else value)
]
"""The dashboard sends a filter that is not set as the word `undefined`."""


class PartyAndDateQuery(Paging):
    agent_id: DashboardFilter[Id] = None
    """Only those of this account."""
    from_date: DashboardFilter[QueryMoment] = None
    """Only those that began at or after this time."""
    to_date: DashboardFilter[QueryMoment] = None
    """Only those that began before this time."""

    @field_validator("to_date")
    @classmethod
    def _is_not_before_start(cls, end: Any, info: ValidationInfo) -> Any:
        return not_before(end, info.data.get("from_date"), "from_date")
