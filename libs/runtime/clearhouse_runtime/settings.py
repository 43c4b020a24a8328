"""Typed settings. Each service extends `ServiceSettings` with its own."""

import contextlib
import json
import re
import ssl
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from yarl import URL

from clearhouse_contracts.ids import MAX_STREAMS, STREAMS
from clearhouse_contracts.services import setting_for
from clearhouse_runtime import broker_addresses, proxy, redaction, urls
from clearhouse_runtime.environment import PREFIX, SettingsError
from clearhouse_runtime.postgres import url as database_url


def _split(value: object) -> object:
    if not isinstance(value, str):
        return value
    if re.match(r'\[\s*["\]]', value):
        return _parse_json(value)
    return [item.strip() for item in value.split(",") if item.strip()]


def _parse_json(value: object) -> object:
    try:
        return json.loads(value) if isinstance(value, str) else value
    except json.JSONDecodeError as error:
        raise ValueError(f"must be JSON, and is not at character {error.pos + 1}") from None


def _host(text: str) -> str:
    with contextlib.suppress(ValueError):
        host, port = urls.address(urls.unwrap(text))
        if host and port is None:
            return host
    raise ValueError("must be an address or a name without a port, such as 0.0.0.0 or ::")


def http_url(text: str) -> str:
    """Checks an HTTP URL, and returns it with its login escaped."""
    scheme, _, rest = urls.unwrap(text).partition("://")
    authority, tail = re.split(r"(?=[/?#]|\Z)", rest, maxsplit=1)
    user, password, hosts, _, _ = urls.split(authority)
    if scheme.lower() not in ("http", "https") or not hosts or re.search(r"\s", rest):
        raise ValueError("must be a URL that starts with https:// or http://, without spaces")
    if hosts.count(":") > 1 and "[" not in hosts:
        raise ValueError("must have an IPv6 address in brackets, as in http://[::1]:3101")
    urls.address(hosts)
    return f"{scheme.lower()}://{urls.authority(user, password, [])}{hosts}{tail}"


def postgres_url(text: str) -> str:
    """Returns a database's address as a plain URL, from any form that `postgres.url` reads."""
    return database_url.parse(text).text()


CommaSeparated = BeforeValidator(_split)
FromJson = BeforeValidator(_parse_json)
Port = Annotated[int, Field(ge=1, le=65535)]
Secret = Annotated[SecretStr, Field(min_length=32)]
HttpUrl = Annotated[str, AfterValidator(http_url)]
BaseUrl = Annotated[HttpUrl, AfterValidator(lambda url: url.rstrip("/"))]
_LogLevel = Literal["DEBUG", "INFO", "WARNING", "ERROR"]
_Protocol = Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"]
_Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
_UpperCase = BeforeValidator(str.upper)


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True, allow_inf_nan=False)


class DatabaseSettings(Settings):
    database_url: Annotated[SecretStr, BeforeValidator(postgres_url)]


class ProxySettings(Settings):
    outbound_proxy: Annotated[SecretStr, AfterValidator(proxy.parse_url)] | None = None
    outbound_no_proxy: Annotated[
        tuple[Annotated[str, AfterValidator(proxy.parse_exception)], ...],
        CommaSeparated,
        Field(max_length=proxy.MAX_EXCEPTIONS),
    ] = ()

    def proxy_for(self, url: str | URL) -> str | None:
        """Returns the proxy's URL with its login, or None if this request does not use it."""
        if self.outbound_proxy is None or proxy.is_excepted(url, self.outbound_no_proxy):
            return None
        return self.outbound_proxy.get_secret_value()


def _brokers(given: Any) -> list[str]:
    items = broker_addresses.split(given)
    broker_addresses.protocol_of(items)
    return [broker_addresses.address_of(item).text() for item in items]


def _pairs(given: object) -> object:
    if not isinstance(given, str):
        return given
    pairs = [re.fullmatch(r"\s*([A-Za-z]+)\s*=\s*([!-~]+)\s*", each) for each in given.split(",")]
    if not all(pairs):
        raise ValueError("must be a list such as logicalCluster=one,identityPoolId=two")
    return {pair[1]: pair[2] for pair in pairs if pair}


def _spelled_with(separator: str) -> BeforeValidator:
    return BeforeValidator(lambda name: re.sub(r"[-_ ]", separator, name.upper()))


class KafkaSettings(ProxySettings):
    kafka: Annotated[list[str], BeforeValidator(_brokers), Field(min_length=1)]
    streams: int = Field(STREAMS, ge=1, le=MAX_STREAMS)
    kafka_replication: int = Field(3, ge=1)
    kafka_public_retention_seconds: int = Field(7 * 24 * 3600, ge=1)
    kafka_private_retention_seconds: int = Field(3600, ge=1)

    kafka_security_protocol: Annotated[_Protocol, _spelled_with("_")] = "PLAINTEXT"
    kafka_sasl_mechanism: Annotated[_Mechanism, _spelled_with("-")] = "SCRAM-SHA-512"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_ca_path: FilePath | None = None
    kafka_cert_path: FilePath | None = None
    kafka_key_path: FilePath | None = None
    kafka_oauth_token_url: HttpUrl | None = None
    kafka_oauth_client_id: str | None = None
    kafka_oauth_client_secret: SecretStr | None = None
    kafka_oauth_scope: str | None = None
    kafka_oauth_token_path: FilePath | None = None
    kafka_oauth_extensions: Annotated[dict[str, str], BeforeValidator(_pairs)] = {}

    @model_validator(mode="before")
    @classmethod
    def _take_protocol_from_addresses(cls, values: dict[str, Any]) -> dict[str, Any]:
        """An address such as SASL_SSL://host:9092 must not lead to a plain connection."""
        try:
            named = broker_addresses.protocol_of(broker_addresses.split(values.get("kafka", "")))
        except ValueError:
            return values  # The field's own check reports it.
        chosen = str(values.get("kafka_security_protocol", named)).upper()
        if named and "SSL" in named and "SSL" not in chosen:
            raise ValueError(f"{PREFIX}KAFKA asks for TLS, but its _SECURITY_PROTOCOL does not")
        return {"kafka_security_protocol": named} | values if named else values

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        """Refuses a login that the protocol would not use, and a missing one."""
        name, is_sasl = f"{PREFIX}KAFKA", "SASL" in self.kafka_security_protocol
        login = [self.kafka_username, self.kafka_password]
        client = [
            self.kafka_oauth_token_url,
            self.kafka_oauth_client_id,
            self.kafka_oauth_client_secret,
        ]
        if self.kafka_sasl_mechanism == "OAUTHBEARER":
            if not is_sasl or any(login):
                raise ValueError(
                    f"{name}_SASL_MECHANISM=OAUTHBEARER needs {name}_SECURITY_PROTOCOL=SASL_SSL "
                    "or SASL_PLAINTEXT, and no username or password"
                )
            if any(client) if self.kafka_oauth_token_path else not all(client):
                raise ValueError(
                    f"OAUTHBEARER needs either {name}_OAUTH_TOKEN_PATH, or all of "
                    f"{name}_OAUTH_TOKEN_URL, _CLIENT_ID and _CLIENT_SECRET"
                )
        elif any(client) or self.kafka_oauth_token_path:
            raise ValueError(f"{name}_OAUTH_* settings need {name}_SASL_MECHANISM=OAUTHBEARER")
        elif not all(login) if is_sasl else any(login):
            raise ValueError(
                f"{name}_USERNAME and {name}_PASSWORD go together with "
                f"{name}_SECURITY_PROTOCOL=SASL_SSL or SASL_PLAINTEXT"
            )
        return self

    @model_validator(mode="after")
    def _check_certificates(self) -> Self:
        """Refuses certificates without TLS, which would send in the clear what is to be secret."""
        name, protocol = f"{PREFIX}KAFKA", self.kafka_security_protocol
        paths = self.kafka_ca_path, self.kafka_cert_path, self.kafka_key_path
        if any(paths) and "SSL" not in protocol:
            raise ValueError(f"Certificates need {name}_SECURITY_PROTOCOL=SSL or SASL_SSL")
        try:
            self.kafka_tls()
        except OSError as error:
            raise ValueError(
                f"{name}_CA_PATH, _CERT_PATH and _KEY_PATH must be PEM files that fit: {error}"
            ) from None
        return self

    def kafka_tls(self) -> ssl.SSLContext | None:
        """Builds the TLS context. It rereads the files, to pick up a renewed certificate."""
        if "SSL" not in self.kafka_security_protocol:
            return None
        context = ssl.create_default_context(cafile=self.kafka_ca_path)
        if certificate := self.kafka_cert_path or self.kafka_key_path:
            context.load_cert_chain(certificate, self.kafka_key_path, password="")
        return context


class ServiceSettings(DatabaseSettings, KafkaSettings):
    dual_stack: bool = False
    host: Annotated[str, AfterValidator(_host)] = "127.0.0.1"
    port: Port
    service_token: Secret
    accepted_service_tokens: Annotated[tuple[Secret, ...], CommaSeparated] = ()
    database_pool_size: int = Field(4, ge=2)
    log_level: Annotated[_LogLevel, _UpperCase] = "INFO"

    gateway_url: BaseUrl = "http://127.0.0.1:3100"
    ledger_url: BaseUrl = "http://127.0.0.1:3101"
    escrow_url: BaseUrl = "http://127.0.0.1:3102"
    reputation_url: BaseUrl = "http://127.0.0.1:3103"
    webhook_dispatcher_url: BaseUrl = "http://127.0.0.1:3104"
    mediator_url: BaseUrl = "http://127.0.0.1:3105"
    marketplace_url: BaseUrl = "http://127.0.0.1:3106"

    @field_validator("host")
    @classmethod
    def _add_ipv6(cls, host: str, info: ValidationInfo) -> str:
        return "::" if host == "0.0.0.0" and info.data.get("dual_stack") else host

    def url_of(self, service: str) -> str:
        return str(getattr(self, setting_for(service, "URL").lower()))

    def port_for_reads(self) -> int:
        return self.port


S = TypeVar("S", bound=Settings)


def load(kind: type[S], values: Mapping[str, str]) -> S:
    """Validates the values. Raises `SettingsError` with a line for each setting that is wrong."""
    try:
        loaded = kind.model_validate({name.lower(): value for name, value in values.items()})
    except ValidationError as invalid:
        faults = []
        for error in invalid.errors():
            problem = error["msg"].removeprefix("Value error, ")
            if error["loc"]:
                name, *within = map(str, error["loc"])
                setting = ".".join([PREFIX + name.upper(), *within])
                problem = f"{setting}: {'not set' if error['type'] == 'missing' else problem}"
            faults.append(problem)
        raise SettingsError("\n".join(faults)) from None
    redaction.remember(loaded)
    return loaded
