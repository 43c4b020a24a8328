"""Builds parts of SQL statements and their arguments: arrays, filters and pages."""

from collections.abc import Iterable, Sequence
from typing import Any

from clearhouse_contracts import bus_pb2, ids


def by_column(rows: Iterable[Sequence[Any]], width: int) -> list[Sequence[Any]]:
    """Turns rows into one array per column, as `unnest` takes them."""
    return list(zip(*rows, strict=True)) or [()] * width


def page_bounds(page: bus_pb2.Page) -> tuple[str, int, int]:
    """Returns the arguments of `id < $n ORDER BY id DESC LIMIT $n+1 OFFSET $n+2`."""
    return page.before_id or ids.HIGHEST, page.limit, page.offset


def where(*arguments: object, **equal: object) -> tuple[str, list[object]]:
    """Builds a SQL condition from the filters that are not None.

    Returns it, and `arguments` followed by the filters' values. A filter's name may end in its own
    operator, as in `chain @>`. Each combination of filters becomes a statement of its own, and so
    gets its own index.
    """
    given = {column: value for column, value in equal.items() if value is not None}
    numbered = enumerate(given, len(arguments) + 1)
    terms = [f"{name} ${n}" if " " in name else f"{name} = ${n}" for n, name in numbered]
    return " AND ".join(terms) or "true", [*arguments, *given.values()]


def page_where(
    page: bus_pb2.Page, index: str, oldest_first: bool = False, /, **equal: object
) -> tuple[str, list[object]]:
    """Builds the WHERE, ORDER BY and LIMIT of a page's query, and returns it with its arguments.

    `index` names the filter that has an index on `(filter, id)`. The ORDER BY names that column
    too, and `ANY` keeps the planner from dropping it as a constant. Otherwise the planner would
    walk the whole table by id for any value that it takes for common, however old its rows are.
    """
    leading = equal.pop(index)
    matches, arguments = where(*page_bounds(page), **equal)
    beyond, order = "id < $1", "id DESC"
    if leading is not None:
        arguments.append([leading])
        matches, order = f"{matches} AND {index} = ANY(${len(arguments)})", f"{index} DESC, id DESC"
    if oldest_first:
        beyond, order, arguments[0] = (
            "id > $1",
            order.replace(" DESC", ""),
            page.before_id or ids.LOWEST,
        )
    return f"WHERE {beyond} AND {matches} ORDER BY {order} LIMIT $2 OFFSET $3", arguments
