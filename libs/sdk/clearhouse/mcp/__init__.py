"""Sell and buy calls of MCP tools for the exchange's credits. This needs the `mcp` extra."""

from clearhouse._shared.extras import needs_extra as _needs_extra

with _needs_extra("mcp"):
    import mcp as _mcp  # noqa: F401  Imported first, so that the error names this extra.

    from clearhouse.mcp._buying import call_tool
    from clearhouse.mcp._sale import charge
    from clearhouse.mcp._tools import paid_tool

__all__ = ["call_tool", "charge", "paid_tool"]
