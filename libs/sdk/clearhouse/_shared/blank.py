"""Recognises a result that has nothing in it."""

import json
import unicodedata

_INVISIBLE_CATEGORIES = frozenset({"Cc", "Cf", "Zl", "Zp", "Zs"})


def is_blank(content: str) -> bool:
    """Whether the text has nothing visible, or is JSON whose values have not: `{"summary": ""}`.

    A number or a boolean is content. JSON that is nested too deeply to read counts as blank.
    """
    try:
        pending: list[object] = [json.loads(content.removeprefix("\ufeff"))]
    except ValueError:
        pending = [content]
    except RecursionError:
        return True
    while pending:
        match pending.pop():
            case dict(members):
                pending.extend(members.values())
            case list(items):
                pending.extend(items)
            case str(text) if _is_invisible(text):
                pass
            case value if value is not None:
                return False
    return True


def _is_invisible(text: str) -> bool:
    return all(unicodedata.category(each) in _INVISIBLE_CATEGORIES for each in set(text))
