"""The pages of the SDK's reference. mkdocstrings fills them in from the docstrings."""

import pkgutil

import clearhouse

PAGE = "reference/python.md"

# AsyncClient has the calls of Client, so they are shown once.
_PACKAGE = """\
::: clearhouse
    options:
      members: [Client, EscrowReference, verify_webhook]
      show_bases: false

::: clearhouse.AsyncClient
    options:
      heading_level: 2
      inherited_members: false
      show_bases: false
      show_root_full_path: false
"""


def pages() -> dict[str, str]:
    """Returns the page of each public module, by the module's name."""
    inner = [each.name for each in pkgutil.iter_modules(clearhouse.__path__)]
    modules = [f"clearhouse.{name}" for name in inner if not name.startswith("_")]
    return {"clearhouse": _PACKAGE} | {module: f"::: {module}\n" for module in modules}
