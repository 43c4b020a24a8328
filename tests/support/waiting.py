import time
from concurrent.futures import ThreadPoolExecutor


def eventually(check, timeout_s=45):
    """Returns the first true result of `check`."""
    deadline = time.monotonic() + timeout_s
    while not (result := check()):
        assert time.monotonic() < deadline, f"still {result!r} after {timeout_s} s"
        time.sleep(0.05)
    return result


def at_once(calls, threads=64):
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda call: call(), calls))
