"""The `from` and `to` of a query. A period includes its start and excludes its end."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from clearhouse_gateway.http.fields import Input

_OFFSET_AFTER_SPACE = re.compile(r"(:\d\d(?:\.\d+)?) (\d\d(?::?\d\d)?)$")
_DATE_WITHOUT_DASHES = re.compile(r"^(\d{4})(\d\d)(\d\d)$")
_EARLIEST, _LATEST = datetime(1971, 1, 1, tzinfo=UTC), datetime(9998, 1, 1, tzinfo=UTC)


def _respelled(value: Any) -> Any:
    """Accepts 20270101, and a time zone whose unescaped `+` has arrived as a space."""
    if not isinstance(value, str):
        return value
    text = _DATE_WITHOUT_DASHES.sub(r"\1-\2-\3", value.strip())
    return _OFFSET_AFTER_SPACE.sub(r"\1+\2", text)


def _within_range(moment: datetime) -> datetime:
    """Clamps the time to the supported range, since people write an open end as year 1 or 9999."""
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC), _EARLIEST), _LATEST).astimezone(UTC)


QueryMoment = Annotated[datetime, BeforeValidator(_respelled), AfterValidator(_within_range)]


def not_before(end: datetime | None, start: datetime | None, start_name: str) -> datetime | None:
    if end and start and end < start:
        raise ValueError(f"must not be before `{start_name}`")
    return end


class Period(Input):
    """A query that may be limited to a period."""

    start: QueryMoment | None = Field(None, alias="from")
    """Only from this time on. A date means its first moment, and a time without a zone is UTC."""
    end: QueryMoment | None = Field(None, alias="to")
    """Only before this time, so January is `from=2027-01-01&to=2027-02-01`."""

    @field_validator("end")
    @classmethod
    def _is_not_before_start(cls, end: Any, info: ValidationInfo) -> Any:
        return not_before(end, info.data.get("start"), "from")
