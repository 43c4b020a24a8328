"""The tools' arguments, with the descriptions and the limits that a model is shown."""

import json
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictFloat, StrictInt


def _storable(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    if "\0" in text or text.encode(errors="replace").decode() != text:
        raise ValueError("must have no NUL and no unpaired surrogate")
    return text


_Storable = AfterValidator(_storable)
_Price = StrictInt | StrictFloat | Annotated[str, Field(max_length=100)]
_PRICE = 'In the budget\'s currency, such as "25" or "0.05 USD".'

Provider = Annotated[
    str,
    Field(max_length=500, description="A provider_id from find_providers, or an A2A agent's URL."),
    _Storable,
]
Message = Annotated[
    str,
    Field(max_length=200_000, description="The whole task. The provider sees nothing else."),
    _Storable,
]
Sample = Annotated[
    str,
    Field(max_length=200_000, description="The task, since a price can depend on its length."),
]
Answer = Annotated[str, Field(max_length=200_000, description="Your answer."), _Storable]
MaxPrice = Annotated[
    _Price, Field(description=f"The most to pay, without the fee and the bond. {_PRICE}")
]
PriceFilter = Annotated[_Price | None, Field(description=f"The highest listed price. {_PRICE}")]
Skill = Annotated[
    Annotated[str, Field(max_length=255)] | None,
    Field(description="The skill's id. Needed only if the provider sells several."),
    AfterValidator(lambda text: (text and text.strip()) or None),
]
Quantity = Annotated[
    Annotated[float, Field(ge=0, le=1e12)] | None,
    Field(description="For a metered price, the tokens, characters or minutes to pay for at most."),
]
Deadline = Annotated[
    Annotated[int, Field(ge=0, le=7 * 24 * 60)] | None,
    Field(description="How long the job may take, if more or less than about 30 minutes."),
]
RequestId = Annotated[
    Annotated[str, Field(max_length=255)] | None,
    Field(description="Leave it out. Give a new value only to buy the very same thing again."),
    BeforeValidator(lambda value: str(value) if isinstance(value, int) else value),
]
Wait = Annotated[
    float,
    Field(ge=0, description="How long to wait for the provider, up to 300. The job goes on after."),
    AfterValidator(lambda seconds: min(seconds, 300)),
]
JobId = Annotated[str, Field(max_length=100, description="The job_id that hire returned.")]
Offset = Annotated[int, Field(ge=0, description="To continue a long text: the last next_offset.")]
Query = Annotated[
    str, Field(max_length=500, description="What you need done, in a few words of any language.")
]
MinTrust = Annotated[
    Annotated[float, Field(ge=0, le=1)] | None,
    Field(description="The least trust, from 0 to 1. A newcomer has 0.3."),
]
Limit = Annotated[int, Field(ge=1, le=20, description="How many providers to list.")]
Reason = Annotated[
    str,
    Field(max_length=2000, description="What is wrong, for the provider and a mediator to read."),
    _Storable,
]
Percent = Annotated[
    Annotated[int, Field(ge=0, le=100)] | None,
    Field(description="The share of the price that you offer to pay, to settle without a ruling."),
]
Url = Annotated[
    str, Field(max_length=2048, description="The full https URL."), AfterValidator(str.strip)
]
Method = Annotated[
    Literal["GET", "POST", "PUT", "PATCH", "DELETE"],
    BeforeValidator(lambda text: text.strip().upper() if isinstance(text, str) else text),
    Field(description="The HTTP method."),
]
Body = Annotated[
    Annotated[str, Field(max_length=200_000), _Storable] | None,
    BeforeValidator(lambda value: json.dumps(value) if isinstance(value, dict | list) else value),
    Field(description="The request's body, as text."),
]
ContentType = Annotated[
    str, Field(max_length=200, pattern=r"^[!-~][ -~]*$", description="The body's media type.")
]
