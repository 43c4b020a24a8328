"""The gateway, the only service that callers reach. A folder imports only those below it.

The layers are in `.importlinter`.
"""
