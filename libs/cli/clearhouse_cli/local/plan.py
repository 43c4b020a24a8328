"""Works out every address and setting of the local stack before anything starts."""

from dataclasses import dataclass
from pathlib import Path

from clearhouse_cli.failure import Failure
from clearhouse_cli.local import databases
from clearhouse_cli.local.data_dir import DataDir
from clearhouse_cli.local.processes import free_ports, is_free
from clearhouse_cli.services import settings_class
from clearhouse_contracts.services import ServiceName, setting_for
from clearhouse_runtime import settings
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.urls import Address

LOOPBACK = "127.0.0.1"

_LENIENT = {
    "OPEN_DEPOSITS": "true",
    "ALLOW_PRIVATE_URLS": "true",
    "PUBLIC_ACTIVITY": "true",
    "RATE_LIMIT": "1000000/minute",
    "RATE_LIMIT_PUBLIC": "1000000/minute",
    "REGISTER_RATE_LIMIT_HOUR": "0",
    "REGISTER_RATE_LIMIT_DAY": "0",
}
# The wheel's broker keeps its whole log in memory.
_SHORT_RETENTION = {
    "KAFKA_PUBLIC_RETENTION_SECONDS": "600",
    "KAFKA_PRIVATE_RETENTION_SECONDS": "10",
}


@dataclass(frozen=True, slots=True)
class Options:
    port: int | None
    data_dir: Path
    kafka: str | None
    postgres: str | None
    redis: str | None
    native: bool = False
    """Whether to run Apache Kafka and the machine's own servers, in place of the wheels."""


@dataclass(frozen=True, slots=True)
class Plan:
    url: str
    postgres_url: str
    engine_ports: dict[str, int]
    """The ports of the engines that the stack starts itself."""
    broker_port: int
    """Where clients reach the local broker.

    Its port in `engine_ports` is behind the relay, or is that of Apache Kafka's controller.
    """
    native: bool
    settings: dict[str, dict[str, str]]
    """For each service, the settings that it knows."""
    unused: list[str]
    """Settings that were given and have no effect."""

    def internal_url(self, service: str) -> str:
        return self.settings[service][setting_for(service, "URL")]

    def database_urls(self) -> dict[str, str]:
        return {service: values["DATABASE_URL"] for service, values in self.settings.items()}


def make(options: Options, directory: DataDir, given: dict[str, str]) -> Plan:
    services = [str(name) for name in ServiceName]
    names = ["api", "broker", "kafka", "redis", "postgres", *services]
    ports = dict(zip(names, free_ports(len(names)), strict=True))
    outside = {
        "kafka": options.kafka or given.get("KAFKA"),
        "redis": options.redis or given.get("REDIS_URL"),
        "postgres": options.postgres,
    }
    login = f"postgres:{directory.secret('postgres')}"
    postgres_url = (
        options.postgres or f"postgresql://{login}@{LOOPBACK}:{ports['postgres']}/postgres"
    )
    postgres_url = _checked(postgres_url)
    database_urls = databases.urls(postgres_url, directory, services)

    in_memory = not (outside["kafka"] or options.native)
    shared = _LENIENT | (_SHORT_RETENTION if in_memory else {}) | _secrets(directory) | given
    if "X402_FACILITATOR_URL" in given:  # Nobody would pay by x402 if deposits were free.
        shared["OPEN_DEPOSITS"] = given.get("OPEN_DEPOSITS", "false")
    shared["KAFKA"] = outside["kafka"] or f"{LOOPBACK}:{ports['broker']}"
    shared["REDIS_URL"] = outside["redis"] or f"redis://{LOOPBACK}:{ports['redis']}"
    shared |= {setting_for(each, "URL"): f"http://{LOOPBACK}:{ports[each]}" for each in services}
    own = {each: {"HOST": LOOPBACK, "PORT": str(ports[each])} for each in services}
    port = given.get("PORT", "3000") if options.port is None else str(options.port)
    own["gateway"] = {
        "HOST": given.get("HOST", LOOPBACK),
        "PORT": str(ports["api"]) if port == "0" else port,
        "INTERNAL_PORT": str(ports["gateway"]),
    }
    chosen = {
        each: _settings_for(each, shared | own[each] | {"DATABASE_URL": database_urls[each]})
        for each in services
    }
    used = {name for values in chosen.values() for name in values} - {"DATABASE_URL"}
    return Plan(
        url=_public_url(own["gateway"]["HOST"], int(own["gateway"]["PORT"])),
        postgres_url=postgres_url,
        engine_ports={engine: ports[engine] for engine, address in outside.items() if not address},
        broker_port=ports["broker"],
        native=options.native,
        settings=chosen,
        unused=[PREFIX + name for name in given if name not in used],
    )


def _secrets(directory: DataDir) -> dict[str, str]:
    return {
        "OPERATOR_API_KEY": f"ate_{directory.secret('operator')}",
        "SERVICE_TOKEN": directory.secret("service_token"),
        "ENCRYPTION_KEYS": directory.secret("encryption"),
    }


def _checked(postgres_url: str) -> str:
    try:
        return settings.postgres_url(postgres_url)
    except ValueError as error:
        raise Failure(f"--postgres {error}") from None


def _settings_for(service: str, values: dict[str, str]) -> dict[str, str]:
    """Validates a service's settings before it starts, and drops other services' secrets."""
    kind = settings_class(service)
    settings.load(kind, values)
    return {name: value for name, value in values.items() if name.lower() in kind.model_fields}


def _public_url(host: str, port: int) -> str:
    host = host.strip("[]")
    # Both listen on every IPv4 address. The check uses IPv4, since the machine may lack IPv6.
    is_everywhere = host in ("0.0.0.0", "::")
    if not is_free(port, "0.0.0.0" if is_everywhere else host):
        raise Failure(f"Port {port} on {host} is not free. Give another with --port.")
    return f"http://{Address(LOOPBACK if is_everywhere else host, port).text()}"
