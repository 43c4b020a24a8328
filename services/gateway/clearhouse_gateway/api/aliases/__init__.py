"""The paths and shapes that the dashboard and the MCP server of the A2A-SE reference expect.

Each write calls the steps in `operations` that the native routes call. Two reads have no native
route, and decide here who sees what: an account's purchases in `agents`, and alerts in `overview`.
"""
