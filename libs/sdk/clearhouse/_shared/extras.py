"""Says which extra a part of Clearhouse needs."""

import contextlib
from collections.abc import Iterator


class MissingExtra(ModuleNotFoundError):
    pass


@contextlib.contextmanager
def needs_extra(extra: str) -> Iterator[None]:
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
