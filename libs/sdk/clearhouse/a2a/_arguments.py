"""Refuses an argument at once, if it would otherwise fail at the other side or with money held."""

import inspect


def require_executor(executor: object) -> None:
    """Raises `TypeError` unless a2a-sdk could call it as an `AgentExecutor`."""
    execute = getattr(executor, "execute", None)
    if not _takes(execute, 2) or inspect.isasyncgenfunction(execute):
        raise TypeError(
            "executor must be an AgentExecutor, with `async def execute(self, context, "
            f"event_queue)` that puts its events in the queue, not {_kind(executor)}."
        )


def require_function(name: str, function: object, argument: str, *, plain: bool = False) -> None:
    """Raises `TypeError` unless it is unset or takes one argument. A plain one is not async."""
    if function and not _takes(function, 1):
        raise TypeError(f"{name} must be a function that takes {argument}, not {_kind(function)}.")
    if plain and inspect.iscoroutinefunction(function):
        raise TypeError(f"{name} must be a plain function, not an async one.")


def require_strategy(name: str, strategy: object) -> None:
    """Raises `TypeError` unless it is unset or could be a negotiation strategy."""
    if isinstance(strategy, type) and "__call__" in vars(strategy):
        raise TypeError(f"{name} must be a strategy, not {_kind(strategy)}.")
    require_function(name, strategy, "a Turn", plain=True)


def require_methods(name: str, value: object, expected: str, *methods: str) -> None:
    """Raises `TypeError` unless it is an instance with these methods."""
    if isinstance(value, type) or not all(callable(getattr(value, each, None)) for each in methods):
        raise TypeError(f"{name} must be {expected}, not {_kind(value)}.")


def require_async_http(http: object) -> None:
    if http is not None:
        require_methods("http", http, "an httpx.AsyncClient", "send", "aclose")


def require_seconds(name: str, value: object) -> None:
    if isinstance(value, str | bytes) or not hasattr(value, "__float__"):
        raise TypeError(f"{name} must be a number of seconds, not {_kind(value)}.")


def _takes(function: object, count: int) -> bool:
    """Whether it can be called with so many positional arguments, as far as can be told."""
    if not callable(function):
        return False
    try:
        inspect.signature(function, follow_wrapped=False).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # Some built-in functions have no signature.
        pass
    return True


def _kind(value: object) -> str:
    """Describes a value without showing it, since it may be a key in the wrong place."""
    if isinstance(value, type):
        return f"the class {value.__name__}. Give an instance of it"
    if inspect.isroutine(value):
        return f"the function {value.__name__}"
    return f"a value of the type {type(value).__name__}"
