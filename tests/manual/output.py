"""Compares what a command has printed with what a page shows.

On the page, `...` stands for any text within a line, and a line of only `...` for any number of
lines. An id, a hash or a time stands for any other. Spacing and empty lines do not count.
"""

import re

_VARYING = {
    "<id>": r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{16,}",
    "<time>": r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*Z?|\d\d:\d\d:\d\d",
}


def matches(shown, printed):
    return re.fullmatch(_pattern(shown), _normalized(printed)) is not None


def appears(shown, printed):
    return re.search(f"^{_pattern(shown)}", _normalized(printed), re.M) is not None


def _pattern(shown):
    return "".join(
        r"(?:.*\n)*" if line == "..." else ".*".join(map(re.escape, line.split("..."))) + r"\n"
        for line in _normalized(shown).splitlines()
    )


def _normalized(text):
    for placeholder, pattern in _VARYING.items():
        text = re.sub(pattern, placeholder, text)
    return "".join(" ".join(words) + "\n" for words in map(str.split, text.splitlines()) if words)
