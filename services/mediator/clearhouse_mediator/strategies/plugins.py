"""The operator's own strategies, named by an entry point or as `module:function`."""

import asyncio
import inspect
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future
from importlib.metadata import EntryPoint, entry_points

from clearhouse.mediation import Case
from clearhouse_mediator.strategies.opinion import RULES
from clearhouse_mediator.strategies.settings import MODEL
from clearhouse_mediator.strategies.strategy import Strategy, StrategyError
from clearhouse_runtime.environment import PREFIX, SettingsError

GROUP = "clearhouse.strategies"
_IMPORT_PATH = re.compile(r"\w[\w.]*:\w[\w.]*")
_MAX_THREADS = 256


def load(name: str) -> Strategy:
    installed = entry_points(group=GROUP)
    fault = f"{PREFIX}MEDIATION_STRATEGIES: the strategy {name!r}"
    if name in installed.names:
        source = installed[name]
    elif _IMPORT_PATH.fullmatch(name):
        source = EntryPoint(name, name, GROUP)
    else:
        known = ", ".join([*RULES, MODEL, *sorted(installed.names)])
        raise SettingsError(
            f"{fault} is not installed. Choose from: {known}. Or write it as module:function."
        )
    try:
        function = source.load()
    except (Exception, SystemExit) as error:
        cause = error if isinstance(error, ImportError | AttributeError) else type(error).__name__
        raise SettingsError(f"{fault} cannot be loaded from {source.value} ({cause}).") from error
    if not callable(function):
        raise SettingsError(f"{fault} must be a function, and {source.value} is not.")
    return function if inspect.iscoroutinefunction(function) else _Threaded(function)


class _Threaded:
    """Gives each call a daemon thread. In a pool, one that hangs would hold up the shutdown."""

    def __init__(self, function: Callable[[Case], object]) -> None:
        self._function = function
        self._slots = threading.BoundedSemaphore(_MAX_THREADS)

    async def __call__(self, case: Case) -> object:
        if not self._slots.acquire(blocking=False):
            raise StrategyError("Too many earlier calls of the strategy have not returned.")
        outcome: Future[object] = Future()
        outcome.set_running_or_notify_cancel()
        threading.Thread(target=self._run, args=[case, outcome], daemon=True).start()
        answer = await asyncio.wrap_future(outcome)
        # An object with an async __call__ does not look like a coroutine function.
        return await answer if inspect.isawaitable(answer) else answer

    def _run(self, case: Case, outcome: Future[object]) -> None:
        try:
            outcome.set_result(self._function(case))
        except StopIteration:  # An asyncio future cannot carry it.
            outcome.set_exception(RuntimeError("The strategy raised StopIteration"))
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            self._slots.release()
