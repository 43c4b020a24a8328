"""Shows the SDK as its users see it. mkdocstrings loads this as an extension of Griffe."""

from collections.abc import Iterator
from typing import Any

import griffe

_FLOWS = "clearhouse._client.flows"


class SdkLayout(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """In the source a call returns a `Flow`, which the client runs to get the real result."""
        decorators = {each.callable_path for each in func.decorators}
        if f"{_FLOWS}.api_call" in decorators:
            func.returns = _argument(func.returns)
        elif f"{_FLOWS}.paginated" in decorators:
            func.returns = griffe.ExprSubscript("Iterator", _argument(_argument(func.returns)))

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        """Lists fields with their class. As headings of their own they would swamp the search."""
        fields = [(kind, _fields(kind)) for kind in _classes(pkg)]
        for kind, found in fields:
            if found and kind.docstring:
                kind.docstring.parsed.append(griffe.DocstringSectionAttributes(found))
        for kind, _found in fields:
            for member in kind.members.values():
                if member.is_attribute:
                    member.docstring = None  # mkdocstrings leaves out what has no docstring.


def _argument(generic: str | griffe.Expr | None) -> str | griffe.Expr:
    """Returns the `T` of `Flow[T]` or `Page[T]`."""
    assert isinstance(generic, griffe.ExprSubscript), generic
    return generic.slice


def _classes(module: griffe.Module) -> Iterator[griffe.Class]:
    for member in module.members.values():
        if isinstance(member, griffe.Class):
            yield member
        elif isinstance(member, griffe.Module):
            yield from _classes(member)


def _fields(kind: griffe.Class) -> list[griffe.DocstringAttribute]:
    """Returns the documented attributes, also inherited ones, and the members of an enum."""
    fields = {}
    for base in *reversed(kind.mro()), kind:
        for name, each in base.members.items():
            if not isinstance(each, griffe.Attribute) or name.startswith("_"):
                continue
            if each.docstring or name.isupper():
                text = each.docstring.value if each.docstring else f"`{each.value}`"
                fields[name] = griffe.DocstringAttribute(
                    name, description=text, annotation=each.annotation
                )
    return list(fields.values())
