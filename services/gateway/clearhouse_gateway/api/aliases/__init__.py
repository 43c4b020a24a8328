"""The paths and shapes that the dashboard and the MCP server of the A2A-SE reference expect.

No rule lives here. Each write calls the step in `operations` that the native route calls.
"""
