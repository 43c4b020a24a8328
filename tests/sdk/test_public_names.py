"""What public_names.txt lists is for good. Run this module to print the list anew."""

import dataclasses
import enum
import importlib
import inspect
import pkgutil
from pathlib import Path

from pydantic import BaseModel

import clearhouse

MADE_BY_THE_SDK = {"Job", "Purchase"}


def signature(function):
    """Without the annotations, whose spelling is no promise."""
    found = inspect.signature(function)
    plain = [
        each.replace(annotation=each.empty)
        for each in found.parameters.values()
        if each.name != "self"
    ]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def members(kind):
    if issubclass(kind, enum.Enum):
        yield from (f".{each.name} = {each.value}" for each in kind)
    elif issubclass(kind, dict):
        yield from (f"[{name}]" for name in kind.__annotations__)
    elif issubclass(kind, BaseModel):
        yield from (f".{name}" for name in kind.model_fields)
    elif kind.__name__ not in MADE_BY_THE_SDK and not getattr(kind, "_is_protocol", False):
        yield signature(kind)
    ours = [each for each in kind.__mro__ if each.__module__.startswith("clearhouse")]
    fields = (
        {each.name for each in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    for name in sorted({name for each in ours for name in vars(each)} - fields):
        if not name.startswith(("_", "model_")) and not name.isupper():
            member = getattr(kind, name)
            yield f".{name}{signature(member) if callable(member) else ''}"


def public_modules():
    inner = [each.name for each in pkgutil.iter_modules(clearhouse.__path__) if each.name[0] != "_"]
    return [clearhouse, *(importlib.import_module(f"clearhouse.{name}") for name in inner)]


def public_names():
    for module in public_modules():
        path = module.__name__
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isclass(thing):
                yield from (f"{path}.{name}{each}" for each in members(thing))
            else:
                yield f"{path}.{name}{signature(thing) if inspect.isfunction(thing) else ''}"


def test_the_public_names_and_signatures_are_the_pinned_ones():
    pinned = Path(__file__).with_name("public_names.txt").read_text().splitlines()
    assert list(public_names()) == pinned


def test_both_clients_have_the_same_calls():
    def calls(kind):
        return {each for each in members(kind) if "close" not in each}

    assert calls(clearhouse.Client) == calls(clearhouse.AsyncClient)


if __name__ == "__main__":
    print(*public_names(), sep="\n")
