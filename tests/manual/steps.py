"""Turns a page into the steps that its reader takes. A block without a rule is an error.

| On the page | Step |
|---|---|
| `sh`, with `title="Terminal 2"` unless it is the first | Run it in that terminal |
| Any block with a file's name as its title | Save it. A later command must name a `.py` file |
| `text` after `sh` | That command's whole output: see `output.py` |
| `text` with `title="Terminal 2"` | What the server in that terminal prints next |
| `mermaid` | None, if it starts with a type of diagram |
| A link to `http://127.0.0.1` | Open it |
| `<!-- Ctrl-C in terminal 2 -->` | Stop the server there |

One of these comments can stand above an `sh` block:

| Comment | The block |
|---|---|
| `<!-- keeps running -->` | Ends with a server, which is ready once it has printed its `text` |
| `<!-- keeps running on port 8000 -->` | Ends with a server, which is ready once it listens |
| `<!-- fails -->` | Has a command that fails |
| `<!-- may need repeating -->` | Only reads, and is repeated until it prints its `text` |
"""

import re
from dataclasses import dataclass

from tests.support import pages

_INFO = re.compile(r'(\w+)(?: title="([^"]+)")?')
_TERMINAL = re.compile(r"Terminal (\d)")
_FILE = re.compile(r"[\w-]*\.\w+")
_MANNER = re.compile(r"(keeps running)(?: on port (\d+))?|(fails)|(may need repeating)")
_DIAGRAMS = "flowchart", "graph", "sequenceDiagram", "stateDiagram"


class UnknownBlock(Exception):
    pass


@dataclass
class Run:
    line: int
    terminal: int
    script: str
    keeps_running: bool = False
    port: int | None = None
    fails: bool = False
    repeats: bool = False
    output: str | None = None


@dataclass
class Save:
    line: int
    name: str
    content: str


@dataclass
class Watch:
    line: int
    terminal: int
    output: str


@dataclass
class Interrupt:
    line: int
    terminal: int


@dataclass
class Visit:
    line: int
    url: str


def read(text):
    steps, manner = [], None
    for token in pages.tokens(text):
        line = token.map[0] + 1 if token.map else 0
        if manner and token.info.split()[:1] != ["sh"]:
            raise UnknownBlock(f"Line {line}: an sh block must follow the comment.")
        if token.type == "html_block":
            manner = _add_html(steps, line, token.content.strip())
        elif token.type in ("fence", "code_block"):
            _add_block(steps, line, token.info, token.content, manner)
            manner = None
        elif token.type == "inline":
            links = (each.attrs.get("href", "") for each in token.children)
            steps += [Visit(line, url) for url in links if url.startswith("http://127.0.0.1")]
    _require_complete(steps)
    return steps


def _add_html(steps, line, html):
    """Returns what the HTML says of the next block, if anything."""
    comment = html.removeprefix("<!--").removesuffix("-->").strip()
    if manner := _MANNER.fullmatch(comment):
        return manner
    if stop := re.fullmatch(r"Ctrl-C in terminal (\d)", comment):
        steps.append(Interrupt(line, int(stop[1])))
    elif re.search("<!--|<pre|```", html):
        raise UnknownBlock(f"Line {line}: there is no rule for {html!r}.")
    return None


def _add_block(steps, line, info, content, manner):
    language, title = found.groups("") if (found := _INFO.fullmatch(info)) else ("", "")
    terminal = _TERMINAL.fullmatch(title)
    last = next((each for each in reversed(steps) if not isinstance(each, Visit)), None)
    if _FILE.fullmatch(title):
        steps.append(Save(line, title, content))
    elif language == "sh" and (terminal or not title):
        serves, port, fails, repeats = manner.groups() if manner else [None] * 4
        where = int(terminal[1]) if terminal else 1
        steps.append(
            Run(line, where, content, bool(serves), port and int(port), bool(fails), bool(repeats))
        )
    elif language == "text" and terminal:
        steps.append(Watch(line, int(terminal[1]), content))
    elif info == "text" and isinstance(last, Run) and last.output is None:
        last.output = content
    elif not (info == "mermaid" and content.startswith(_DIAGRAMS)):
        raise UnknownBlock(f"Line {line}: there is no rule for this block of {info!r}.")


def _require_complete(steps):
    for index, step in enumerate(steps):
        later = [each.script for each in steps[index:] if isinstance(each, Run)]
        is_program = isinstance(step, Save) and step.name.endswith(".py")
        if is_program and not any(step.name.removesuffix(".py") in each for each in later):
            raise UnknownBlock(f"Line {step.line}: no command runs {step.name}.")
        waits = isinstance(step, Run) and (step.repeats or step.keeps_running)
        if waits and step.output is None and step.port is None:
            raise UnknownBlock(f"Line {step.line}: show the output to wait for.")
