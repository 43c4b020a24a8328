"""What the search by a short id takes and gives."""

import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator

from clearhouse_gateway.http.fields import Input, Label, NotBlank, Output
from clearhouse_runtime.reads.short_ids import LENGTH


def _ending(pasted: str) -> str:
    """Drops what comes along with a copy: spaces, invisible marks and the ellipsis."""
    visible = "".join(each for each in pasted if each.isprintable() and not each.isspace())
    after_ellipsis = re.split(r"\.{2,}", unicodedata.normalize("NFKC", visible))[-1]
    return after_ellipsis[-LENGTH:].lower()


class ShortIdQuery(Input):
    ending: Annotated[Label, NotBlank, AfterValidator(_ending)]
    """The last 8 characters of an id, in any letter case. What comes before them is ignored."""


class IdMatch(Output):
    """A record whose id has that ending."""

    kind: str
    """`escrow`, `account`, `token`, `work`, `deposit`, `withdrawal`, or `target` for anything else
    that an operator has acted on."""
    id: str
    """Its whole id."""
    account_id: str | None
    """The account of a deposit or a withdrawal."""
    currency: str | None
    """The currency of a deposit."""


class IdMatches(Output):
    """What a short id stands for."""

    matches: list[IdMatch]
    """At most 10 of each kind."""
    complete: bool
    """False if a service did not answer in time, so that its records are missing."""
