"""The ledger's settings."""

from clearhouse_runtime.settings import Port, ServiceSettings


class LedgerSettings(ServiceSettings):
    port: Port = 3101
