"""The server behind `clearhouse mcp`, through which a language model hires and pays."""

from clearhouse._shared.extras import needs_extra as _needs_extra

with _needs_extra("mcp"):
    import mcp as _mcp  # noqa: F401  Imported first, so that the error names this extra.
