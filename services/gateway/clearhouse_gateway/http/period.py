"""The `from` and `to` of a query. A period includes its start and excludes its end."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from clearhouse_gateway.http.fields import Input, Moment

_OFFSET_AFTER_SPACE = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$")


def _with_plus(value: Any) -> Any:
    """The `+` of a time zone arrives as a space if the caller did not escape it."""
    return _OFFSET_AFTER_SPACE.sub(r"\1+\2", value.strip()) if isinstance(value, str) else value


QueryMoment = Annotated[Moment, BeforeValidator(_with_plus)]


class Period(Input):
    """A query that may be limited to a period."""

    start: QueryMoment | None = Field(None, alias="from")
    """Only from this time on. A date means its first moment, and a time without a zone is UTC."""
    end: QueryMoment | None = Field(None, alias="to")
    """Only before this time, so January is `from=2027-01-01&to=2027-02-01`."""

    @field_validator("end")
    @classmethod
    def _is_not_before_start(cls, end: Any, info: ValidationInfo) -> Any:
        if end and (start := info.data.get("start")) and end < start:
            raise ValueError("must not be before `from`")
        return end
