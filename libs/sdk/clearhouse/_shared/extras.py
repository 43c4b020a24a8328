"""Turns a failed import into an error that names the extra to install."""

import contextlib
from collections.abc import Iterator


class MissingExtra(ModuleNotFoundError):
    """A module is missing because an extra of Clearhouse is not installed."""


@contextlib.contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Raises `MissingExtra` if an import within the block finds no module."""
    try:
        yield
    except MissingExtra:
        raise
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"This needs the '{extra}' extra ({error.name} is missing). "
            f"Install Clearhouse again as clearhouse[{extra}].",
            name=error.name,
        ) from None
