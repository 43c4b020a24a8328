"""The words and limits that seller, buyer and facilitator agree on."""

from typing import Final, Literal, get_args

Scheme = Literal["exact", "upto"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
FLOW: Final = "escrow"
MAX_HOLD_S = 86_400
MAX_RESOURCE_LENGTH = 2048


def checked_scheme(scheme: Scheme) -> Scheme:
    """Returns the scheme, or raises a `ValueError` if credits have no such scheme."""
    if scheme not in SCHEMES:
        raise ValueError(f"scheme must be 'exact' or 'upto', not {scheme!r}")
    return scheme
