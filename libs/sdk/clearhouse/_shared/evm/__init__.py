"""x402 payments on EVM chains, for the SDK and for the exchange. It knows nothing of A2A."""

import contextlib
import importlib
import sys

# eth-account imports py_ecc, which raises the recursion limit far beyond what the stack holds. Then
# deeply nested JSON from a stranger ends the process, instead of raising an error.
_limit = sys.getrecursionlimit()
with contextlib.suppress(ModuleNotFoundError):
    importlib.import_module("py_ecc")
sys.setrecursionlimit(_limit)
