"""Lists are newest first, by id. A cursor is the id of the last item seen."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Protocol

from pydantic import AfterValidator, Field

from clearhouse_contracts import bus_pb2, ids
from clearhouse_gateway.http.fields import Input, Output, Whole


class _Listed(Protocol):
    @property
    def id(self) -> str: ...


def _cursor(text: str) -> str:
    if (cursor := ids.parse(text)) is None:
        raise ValueError("must be the next_cursor of an earlier page")
    return cursor


class Paging(Input):
    """Which page of a list to give."""

    limit: Annotated[int, Field(ge=1, le=200), Whole] = 50
    """The most items to give."""
    offset: Annotated[int, Field(ge=0, le=1_000_000), Whole] = 0
    """How many items to skip."""
    cursor: Annotated[str, Field(max_length=64), AfterValidator(_cursor)] | None = None
    """The `next_cursor` of the page before. Unlike `offset`, it is not shifted by new items."""

    def page(self) -> bus_pb2.Page:
        return bus_pb2.Page(limit=self.limit, offset=self.offset, before_id=self.cursor)

    def cursor_after(self, items: Sequence[_Listed]) -> str | None:
        return items[-1].id if len(items) == self.limit else None


class Page(Output):
    next_cursor: str | None
    """The `cursor` for the next page, or null when there is nothing more."""


class HistoryPage(Page):
    archived_before: datetime | None = Field(None, exclude_if=lambda moment: moment is None)
    """Present only if the operator has archived history: items from before it may be missing."""
