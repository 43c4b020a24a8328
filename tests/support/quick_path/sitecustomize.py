"""Keeps a Python process that a quick test has started from starting others, such as a server."""

import sys


def _refuse_processes(event, arguments):
    if event == "subprocess.Popen":
        raise PermissionError(f"A quick test started {arguments[0]}. Mark it with `server`.")


sys.addaudithook(_refuse_processes)
