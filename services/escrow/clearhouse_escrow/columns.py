"""Maps an `Escrow` to a row of the table `escrows`, and back.

Each field of `Escrow` is the column of the same name, and its annotation selects a codec from
`_CODECS`. The fields in `_FLATTENED` have a column for each of their own fields instead. The
mapping is worked out once, at import.
"""

import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import datetime
from operator import attrgetter, itemgetter
from types import NoneType
from typing import Any, NamedTuple, get_args, get_type_hints

from pydantic import TypeAdapter

from clearhouse_escrow import conditions, timeouts
from clearhouse_escrow.model import (
    Bill,
    Bonds,
    Concession,
    Deadlines,
    Deliverable,
    Draft,
    Escrow,
    Freeze,
    Labels,
    Offers,
    Pauses,
    Payout,
    Progress,
    Protection,
    Safeguards,
    Settlement,
    Status,
    Uuid,
)
from clearhouse_runtime.database import Row


class Codec(NamedTuple):
    """How the values of one Python type are stored. In its SQL, `{}` stands for the value."""

    sql_type: str
    encode: Callable[[Any], object] | None = None
    """Gives the text in which a value is sent. Without it, the value is sent as it is."""
    decode: Callable[[Any], object] | None = None
    write_sql: str = "{}"
    read_sql: str = "{}"


class Column(NamedTuple):
    name: str
    field: str | None
    """The field of `Escrow` that it stores, or stores a part of."""
    codec: Codec
    value_of: Callable[[Escrow], object]
    """Gives the encoded value."""


def _json(kind: type) -> Codec:
    """The JSON is read as text, so that pydantic parses and validates it in one pass."""
    adapter: TypeAdapter[Any] = TypeAdapter(kind)
    return Codec(
        "jsonb",
        encode=lambda value: adapter.dump_json(value).decode(),
        decode=adapter.validate_json,
        write_sql="{}::jsonb",
        read_sql="{}::text",
    )


_CODECS: dict[object, Codec] = {
    str: Codec("text"),
    int: Codec("bigint"),
    bool: Codec("boolean"),
    datetime: Codec("timestamptz"),
    Uuid: Codec("uuid"),
    Status: Codec("text", decode={status.value: status for status in Status}.__getitem__),
    # An array of arrays would have to be rectangular, so each list is sent as text.
    tuple[Uuid, ...]: Codec("uuid[]", " ".join, tuple, "string_to_array({}, ' ')::uuid[]"),
    tuple[Deliverable, ...]: Codec(
        "jsonb",
        encode=lambda items: json.dumps([each._asdict() for each in items]) if items else "[]",
        decode=lambda items: tuple(Deliverable(**each) for each in items),
        write_sql="{}::jsonb",
    ),
    Safeguards: _json(Safeguards),
    Settlement: _json(Settlement),
    Progress: _json(Progress),
    Protection: _json(Protection),
    Bonds: _json(Bonds),
    Deadlines: _json(Deadlines),
    Offers: _json(Offers),
    Freeze: _json(Freeze),
    Pauses: _json(Pauses),
    Bill: _json(Bill),
    Mapping[str, str]: _json(dict[str, str]),
    tuple[Concession, ...]: _json(tuple[Concession, ...]),
}
_FLATTENED: dict[str, type[Labels | Payout]] = {"labels": Labels, "paid_out": Payout}
_RENAMED = {"paid_out.fee": "fee_collected"}
_IMMUTABLE = {*Draft._fields, "id", "requester_id", "fee", "created_at"}
"""The fields that no rule changes after creation. An UPDATE leaves them out."""
_ANNOTATIONS = get_type_hints(Escrow, include_extras=True)


def _codec_for(path: str, annotation: object) -> Codec:
    if NoneType in (options := get_args(annotation)):
        (annotation,) = set(options) - {NoneType}
    if annotation not in _CODECS:
        raise TypeError(f"Escrow.{path} is a {annotation}: add a codec for that type to _CODECS")
    return _CODECS[annotation]


def _columns_of(field: str) -> Iterator[Column]:
    if field not in _FLATTENED:
        codec = _codec_for(field, _ANNOTATIONS[field])
        yield Column(field, field, codec, _writer(field, codec))
        return
    for name, annotation in get_type_hints(_FLATTENED[field], include_extras=True).items():
        path = f"{field}.{name}"
        codec = _codec_for(path, annotation)
        if codec.decode:
            raise TypeError(f"Escrow.{path} must be a str, an int, a bool, a datetime or a Uuid")
        yield Column(_RENAMED.get(path, name), field, codec, attrgetter(path))


def _writer(field: str, codec: Codec) -> Callable[[Escrow], object]:
    get, encode = attrgetter(field), codec.encode
    if encode is None:
        return get
    # JSON that is the field's default is stored as NULL. Queries and indexes rely on that.
    null = Escrow._field_defaults.get(field) if codec.sql_type == "jsonb" else None
    return lambda escrow: None if (value := get(escrow)) is null else encode(value)


_BY_FIELD = {field: list(_columns_of(field)) for field in Escrow._fields}
_READ = [column for columns in _BY_FIELD.values() for column in columns]

ALL = [
    *_READ,
    Column("release_at", None, _CODECS[datetime], conditions.release_at),
    Column("due_at", None, _CODECS[datetime], timeouts.due_at),
]
"""Every column of the table. The last two are only written: the expiry sweep searches by them."""
MUTABLE = [column for column in ALL if column.field not in _IMMUTABLE]
SETTLED = [c for c in MUTABLE if c.field in (None, "status", "settling", "paid_out", "resolved_at")]
"""The columns that funding, a plain release and an expiry change."""
_get_unsettled = attrgetter(*{c.field for c in MUTABLE if c.field and c not in SETTLED})

_LATER_FIELDS = [name for name in Escrow._field_defaults if name not in {*_IMMUTABLE, "status"}]
"""The fields that a new escrow leaves at their defaults, which are also the table's defaults."""
INITIAL = [column for column in _READ if column.field not in _LATER_FIELDS]
_get_later_fields = attrgetter(*_LATER_FIELDS)
_LATER_DEFAULTS = tuple(Escrow._field_defaults[name] for name in _LATER_FIELDS)

# `escrow_of` takes a value for every field in one call, then replaces the few that need work.
_get_fields = itemgetter(*(columns[0].name for columns in _BY_FIELD.values()))
_TO_DECODE = [
    (index, decode, Escrow._field_defaults.get(field))
    for index, field in enumerate(Escrow._fields)
    if (decode := _BY_FIELD[field][0].codec.decode)
]
_TO_ASSEMBLE = [
    (Escrow._fields.index(field), kind, itemgetter(*(each.name for each in _BY_FIELD[field])))
    for field, kind in _FLATTENED.items()
]


def escrow_of(row: Row) -> Escrow:
    """Builds an escrow from a row of `select_list`."""
    values = list(_get_fields(row))
    for index, decode, default in _TO_DECODE:
        values[index] = default if (value := values[index]) is None else decode(value)
    # `tuple.__new__` is what a named tuple's `_make` calls, without the cost of a Python call.
    for index, kind, get in _TO_ASSEMBLE:
        values[index] = tuple.__new__(kind, get(row))
    return tuple.__new__(Escrow, values)


def is_initial(escrow: Escrow) -> bool:
    """Whether the columns in `INITIAL` are enough to store it."""
    return bool(_get_later_fields(escrow) == _LATER_DEFAULTS)


def is_only_settled(before: Escrow | None, after: Escrow) -> bool:
    """Whether the columns in `SETTLED` are enough to store the change."""
    return before is not None and bool(_get_unsettled(before) == _get_unsettled(after))


def select_list(deliverables: str = "NULL") -> str:
    """What to SELECT for `escrow_of`. Deliverables can be large, so by default it skips them."""
    sql = {each.name: each.codec.read_sql.format(each.name) for each in _READ}
    sql["deliverables"] = deliverables
    return ", ".join(f"{value} AS {name}" for name, value in sql.items())


def names(columns: Sequence[Column]) -> str:
    return ", ".join(column.name for column in columns)


def rows_sql(columns: Sequence[Column]) -> str:
    """A SELECT that turns the parameters from `arguments` into rows with these columns."""
    values = ", ".join(
        f"{each.codec.write_sql.format(each.name)} AS {each.name}" for each in columns
    )
    arrays = ", ".join(
        f"${number}::{'text' if each.codec.encode else each.codec.sql_type}[]"
        for number, each in enumerate(columns, 1)
    )
    return f"SELECT {values} FROM unnest({arrays}) AS sent({names(columns)})"


def arguments(columns: Sequence[Column], escrows: Collection[Escrow]) -> list[list[object]]:
    """One array for each column, with a value for each escrow.

    An array of only NULLs is left empty, which is cheaper to encode. `unnest` fills it up again.
    """
    arrays = ([*map(column.value_of, escrows)] for column in columns)
    return [[] if each[0] is None and each.count(None) == len(each) else each for each in arrays]
