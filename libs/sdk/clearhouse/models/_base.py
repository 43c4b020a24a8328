"""The base class of the models, and the types that their fields share."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict

from clearhouse._shared.amounts import Atomic

Amount = Annotated[int, Atomic()]
AmountsByCurrency = Annotated[dict[str, int], Atomic(by_currency=True)]
Timestamp = Annotated[datetime, AfterValidator(lambda t: t if t.tzinfo else t.replace(tzinfo=UTC))]
Strings = Annotated[list[str], BeforeValidator(lambda items: items or [])]
JsonObject = dict[str, Any]


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", defer_build=True, populate_by_name=True)
