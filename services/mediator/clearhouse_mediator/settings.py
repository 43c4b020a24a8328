"""The mediator's settings."""

from clearhouse_runtime.settings import Port, ServiceSettings


class MediatorSettings(ServiceSettings):
    port: Port = 3105
