"""The base classes of requests and answers, and the kinds of field that they share."""

import json
import re
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema
from pydantic_core import PydanticCustomError

from clearhouse_contracts import hashes, ids
from clearhouse_contracts.errors import Code
from clearhouse_runtime.currencies import MAX_AMOUNT

T = TypeVar("T")

_NUMERAL = re.compile(r"[+-]?[0-9]{1,64}(\.[0-9]{0,64})?")
_MAX_OBJECT_BYTES = 64 * 1024
_TOO_LARGE = Decimal(10**30)


class Input(BaseModel):
    """Unknown fields are ignored, and null is the same as leaving a field out."""

    model_config = ConfigDict(coerce_numbers_to_str=True, use_attribute_docstrings=True)


class Output(BaseModel):
    model_config = ConfigDict(
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
        validate_by_name=True,
        serialize_by_alias=True,
    )


def whole(value: Any) -> int:
    """Reads an integer from 10, 10.0 or "10". A2A metadata turns integers into floats."""
    if isinstance(value, str) and _NUMERAL.fullmatch(value.strip()):
        value = Decimal(value)
    if type(value) is int:
        return value
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return int(max(-_TOO_LARGE, min(value, _TOO_LARGE)))
    raise ValueError("must be a whole number")


def _amount(value: Any, *, least: int = 1) -> int:
    if not least <= (amount := whole(value)) <= MAX_AMOUNT:
        raise PydanticCustomError(Code.INVALID_AMOUNT.name, f"must be from {least} to {MAX_AMOUNT}")
    return amount


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    return text


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _hash(text: str) -> str:
    if (digest := hashes.parse(text)) is None:
        raise ValueError("must be a SHA-256 in hex, with or without sha256:")
    return digest


def _utc(moment: datetime) -> datetime:
    """A time without a zone is UTC, whatever the host's zone."""
    if not 1971 <= moment.year <= 9998:
        raise ValueError("must be between the years 1971 and 9998")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _plain_json(document: dict[str, Any]) -> Any:
    try:
        text = json.dumps(document, default=float, allow_nan=False, ensure_ascii=False)
    except ValueError:
        raise ValueError("must hold only finite numbers") from None
    if len(text.encode()) > _MAX_OBJECT_BYTES:
        raise ValueError(f"must be at most {_MAX_OBJECT_BYTES // 1024} KiB as JSON")
    return json.loads(text)


def canonical(text: str) -> str:
    """An id in its canonical form. Any other text is returned unchanged."""
    return ids.parse(text) or text


def id_to_look_up(text: str) -> str:
    """The id in its canonical form. A malformed one becomes an id that no record has."""
    return ids.parse(text) or ids.OPERATOR


def unique(items: list[T]) -> list[T]:
    return list(dict.fromkeys(items))


Whole = BeforeValidator(whole)
AnyCase = BeforeValidator(_lower)
NotBlank = AfterValidator(_not_blank)

Amount = Annotated[int, Field(ge=1, le=MAX_AMOUNT), BeforeValidator(_amount)]
AmountOrZero = Annotated[
    int, Field(ge=0, le=MAX_AMOUNT), BeforeValidator(partial(_amount, least=0))
]
Currency = Annotated[str, Field(max_length=32), AfterValidator(lambda code: code.strip().upper())]
Id = Annotated[str, Field(max_length=255), AfterValidator(canonical)]
Hash = Annotated[str, Field(max_length=255), AfterValidator(_hash)]
JsonObject = Annotated[
    dict[str, Any],
    AfterValidator(_plain_json),
    WithJsonSchema({"type": "object", "x-max-bytes": _MAX_OBJECT_BYTES}),
]
Moment = Annotated[datetime, AfterValidator(_utc)]
Label = Annotated[str, Field(max_length=255)]
Prose = Annotated[str, Field(max_length=5000)]

# Fields that many answers have, described once.
AccountId = Annotated[str, Field(description="The account's id.")]
EscrowId = Annotated[str, Field(description="The escrow's id.")]
RequesterId = Annotated[str, Field(description="The id of the account that pays.")]
ProviderId = Annotated[str, Field(description="The id of the account that does the work.")]
CurrencyCode = Annotated[str, Field(description="The currency of the amounts, such as `ATE`.")]


class InCurrency(Input):
    """A request that may name a currency."""

    currency: Currency | None = None
    """The code of a currency, such as `ATE`. The exchange's default if left out."""


class ForAccount(Input):
    """A request that the operator may make about any account."""

    account_id: Id | None = None
    """The account that the operator asks about. Others leave it out."""
