"""Every public name is documented in Google style, and its docstring matches its code."""

import ast
import builtins
import importlib
import inspect
import itertools
import pkgutil
import re
import textwrap
import typing

import pytest

import clearhouse
from clearhouse import AsyncClient, Client, errors
from clearhouse.a2a import TaskFailed
from clearhouse.x402 import PaymentRequired
from tests.sdk.test_public_names import MADE_BY_THE_SDK, public_modules

EXCEPTIONS = vars(builtins) | vars(errors) | {e.__name__: e for e in (TaskFailed, PaymentRequired)}

EXPORTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in public_modules()
    for name in module.__all__
}
CLASSES = {path: each for path, each in EXPORTS.items() if inspect.isclass(each)}
MEMBERS = {
    f"{path}.{name}": getattr(kind, name)
    for path, kind in CLASSES.items()
    for base in kind.__mro__
    if base.__module__.startswith("clearhouse")
    for name in vars(base)
    if not name.startswith(("_", "model_")) and hasattr(kind, name)
}
FUNCTIONS = {
    path: each
    for path, each in (EXPORTS | MEMBERS).items()
    if inspect.isfunction(each) or inspect.ismethod(each)
}
PROPERTIES = {path: each for path, each in MEMBERS.items() if isinstance(each, property)}


def section(docstring, title):
    """The text under a heading such as `Args:`, or "" if there is no such heading."""
    found = re.search(rf"^{title}:\n((?:    .+\n?)+)", inspect.cleandoc(docstring or ""), re.M)
    return textwrap.dedent(found[1]) if found else ""


def entries(docstring, title):
    """The names that have a description under a heading."""
    return re.findall(r"^\*{0,2}(\w+): \S", section(docstring, title), re.M)


def parameters(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def syntax_of(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def assignments(body):
    """Each name that the statements assign or annotate, with the docstring that follows it."""
    for statement, following in itertools.pairwise([*body, None]):
        match statement:
            case ast.AnnAssign(target=ast.Name(name)) | ast.Assign(targets=[ast.Name(name)]):
                match following:
                    case ast.Expr(ast.Constant(str(docstring))):
                        yield name, docstring
                    case _:
                        yield name, None


def raised_by(function):
    """The exception classes that the function's own body raises by name."""
    raised = (each.exc for each in ast.walk(syntax_of(function)) if isinstance(each, ast.Raise))
    names = {ast.unparse(each.func) for each in raised if isinstance(each, ast.Call)}
    return names & EXCEPTIONS.keys()


def has_summary(docstring):
    """Whether it opens with a sentence. A generated signature does not count."""
    return bool(docstring) and inspect.cleandoc(docstring).split("\n\n")[0].endswith(".")


def test_the_checks_reach_each_kind_of_name():
    assert {"clearhouse.AsyncClient.release", "clearhouse.x402.Asset.usdc"} <= FUNCTIONS.keys()
    assert "clearhouse.a2a.Job.status" in PROPERTIES
    assert "clearhouse.models.EscrowTerms" in CLASSES


def test_every_module_class_function_and_property_says_what_it_does():
    things = {each.__name__: each for each in public_modules()} | CLASSES | FUNCTIONS | PROPERTIES
    assert [path for path, each in things.items() if not has_summary(each.__doc__)] == []


def test_every_function_documents_exactly_its_parameters():
    wrong = [
        path
        for path, each in FUNCTIONS.items()
        if entries(each.__doc__, "Args") != parameters(each)
    ]
    assert wrong == []


def test_every_constructor_documents_exactly_its_parameters():
    """A constructor that is generated from the fields is documented by the fields."""
    wrong = [
        path
        for path, kind in CLASSES.items()
        if kind.__name__ not in MADE_BY_THE_SDK
        and any(getattr(each, "name", "") == "__init__" for each in syntax_of(kind).body)
        and entries(kind.__doc__, "Args") != parameters(kind.__init__)
    ]
    assert wrong == []


def test_a_function_documents_a_result_exactly_if_it_has_one():
    wrong = [
        path
        for path, each in FUNCTIONS.items()
        if bool(section(each.__doc__, "Returns"))
        != (typing.get_type_hints(each)["return"] is not type(None))
    ]
    assert wrong == []


@pytest.mark.parametrize("client", [Client, AsyncClient])
def test_every_call_of_a_client_documents_its_errors(client):
    prefix = f"clearhouse.{client.__name__}."
    calls = {p: f for p, f in FUNCTIONS.items() if p.startswith(prefix) and "close" not in p}
    assert [path for path, each in calls.items() if not entries(each.__doc__, "Raises")] == []


def test_the_documented_errors_exist_and_include_those_that_the_body_raises():
    for path, each in (CLASSES | FUNCTIONS).items():
        documented = set(entries(each.__doc__, "Raises"))
        assert documented <= EXCEPTIONS.keys(), path
        if path in FUNCTIONS:
            assert raised_by(each) <= documented, path


def test_every_field_has_a_docstring():
    missing = [
        f"{path}.{name}"
        for path, kind in CLASSES.items()
        if kind.__name__ != "Capability"  # Its members' names say all that there is to say.
        for name, docstring in assignments(syntax_of(kind).body)
        if not name.startswith("_")
        and not has_summary(docstring)
        and not any(name in vars(base) for base in kind.__mro__[1:])
    ]
    assert missing == []


def test_every_constant_and_type_alias_has_a_docstring():
    found = pkgutil.walk_packages(clearhouse.__path__, "clearhouse.")
    modules = [importlib.import_module(each.name) for each in found]
    documented = [
        getattr(module, name)
        for module in modules
        for name, docstring in assignments(ast.parse(inspect.getsource(module)).body)
        if has_summary(docstring)
    ]
    others = {p: each for p, each in EXPORTS.items() if p not in CLASSES and p not in FUNCTIONS}
    assert [path for path, each in others.items() if each not in documented] == []
