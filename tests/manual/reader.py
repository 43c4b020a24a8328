"""Takes the steps of a page as its reader would, and checks what the page says will happen."""

import contextlib
from pathlib import Path

import httpx

from clearhouse_cli.local.processes import is_open
from tests.manual import output
from tests.manual.steps import Interrupt, Run, Save, Visit, Watch
from tests.manual.terminal import Terminal
from tests.support.waiting import eventually

_PROFILE = Path(__file__).with_name("profile.sh")
_TIMEOUT_S = 120


def follow(steps, folder, variables):
    """Opens new terminals, and closes them at the end."""
    with contextlib.ExitStack() as opened:
        terminals = {}
        for number in sorted({each.terminal for each in steps if hasattr(each, "terminal")}):
            terminals[number] = Terminal(folder, variables, _PROFILE)
            opened.callback(terminals[number].close)
        for step in steps:
            terminal = terminals.get(getattr(step, "terminal", None))
            try:
                _take(step, terminal, folder)
            except AssertionError as error:
                printed = f"\n\nThe terminal shows:\n{terminal.text()}" if terminal else ""
                raise AssertionError(f"Line {step.line}: {error}{printed}") from None


def _take(step, terminal, folder):
    match step:
        case Save():
            (folder / step.name).write_text(step.content)
        case Visit():
            httpx.get(step.url, trust_env=False, follow_redirects=True).raise_for_status()
        case Run(keeps_running=True):
            terminal.start(step.script)
            _await_server(terminal, step.output, step.port)
        case Watch():
            _await_server(terminal, step.output)
        case Interrupt():
            _require_running(terminal)
            terminal.interrupt()
            _finish(terminal)
            assert "Traceback" not in terminal.text(), "Ctrl-C ends it with a traceback."
        case Run(repeats=True):
            eventually(lambda: _run(step, terminal) is None, _TIMEOUT_S)
        case Run():
            if problem := _run(step, terminal):
                raise AssertionError(problem)


def _run(step, terminal):
    """Returns how the outcome differs from the page, if it does."""
    terminal.start(step.script)
    status = _finish(terminal)
    if bool(status) != step.fails:
        return f"The exit status is {status}."
    if step.output is not None and not output.matches(step.output, terminal.text()):
        return f"The page shows:\n{step.output}"
    return None


def _finish(terminal):
    eventually(lambda: terminal.poll() is not None, _TIMEOUT_S)
    return terminal.poll()


def _await_server(terminal, shown, port=None):
    def is_ready():
        _require_running(terminal)
        has_printed = shown is None or output.appears(shown, terminal.text())
        return has_printed and (port is None or is_open(port))

    eventually(is_ready, _TIMEOUT_S)
    terminal.clear()


def _require_running(terminal):
    if not terminal.is_busy or terminal.poll() is not None:
        raise AssertionError("No server runs in this terminal.")
