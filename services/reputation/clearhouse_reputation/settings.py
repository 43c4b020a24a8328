"""The reputation service's settings."""

from clearhouse_runtime.settings import Port, ServiceSettings


class ReputationSettings(ServiceSettings):
    port: Port = 3103
