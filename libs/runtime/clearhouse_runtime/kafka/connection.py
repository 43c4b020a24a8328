"""A connection to one broker, which is opened when needed and waits when the broker asks it to."""

import asyncio
import logging
import time
from typing import Any

from aiokafka.errors import KafkaConnectionError, KafkaError
from prometheus_client import Counter

from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.kafka.failures import KafkaFailure, explain
from clearhouse_runtime.kafka.link import Link
from clearhouse_runtime.kafka.oauth import TokenSource
from clearhouse_runtime.settings import KafkaSettings
from clearhouse_runtime.urls import Address

log = logging.getLogger(__name__)

_REQUEST_TIMEOUT_S = 4
# A broker that has just started gets every client's handshake at once. Giving up on one would only
# add another to its queue, and nothing else waits for a connection that is being made.
_HANDSHAKE_TIMEOUT_S = 8
_REPEAT_WARNING_S = 30
_THROTTLED = Counter(
    "clearhouse_kafka_throttled_seconds", "How long Kafka's quotas made connections wait"
)


class Connector:
    """Holds what all of one service's connections share: its name, its login and its TLS."""

    def __init__(self, service: str, settings: KafkaSettings) -> None:
        self._service = service
        self._settings = settings
        is_oauth = settings.kafka_sasl_mechanism == "OAUTHBEARER"
        self._tokens = TokenSource(settings) if is_oauth else None
        self._warned_at = float("-inf")

    def options(self) -> dict[str, Any]:
        """Returns the arguments that all of aiokafka's clients and connections take."""
        settings, password = self._settings, self._settings.kafka_password
        return {
            "client_id": f"clearhouse-{self._service}",
            "request_timeout_ms": _HANDSHAKE_TIMEOUT_S * 1000,
            "security_protocol": settings.kafka_security_protocol,
            "ssl_context": settings.kafka_tls(),
            "sasl_mechanism": settings.kafka_sasl_mechanism,
            "sasl_plain_username": settings.kafka_username,
            "sasl_plain_password": password and password.get_secret_value(),
            "sasl_oauth_token_provider": self._tokens,
        }

    def note_throttling(self, address: Address, pause_s: float) -> None:
        _THROTTLED.inc(pause_s)
        if time.monotonic() - self._warned_at > _REPEAT_WARNING_S:
            self._warned_at = time.monotonic()
            log.warning(
                "Kafka throttles this service; raise its quota",
                extra={"broker": address.text(), "seconds": pause_s},
            )


class Connection:
    """Carries one request at a time. Each of its failures is a `KafkaFailure`."""

    def __init__(self, connector: Connector, address: Address) -> None:
        self.address = address
        self._connector = connector
        self._link: Link | None = None
        self._throttled_until = 0.0

    @property
    def throttled(self) -> bool:
        return time.monotonic() < self._throttled_until

    async def wait_until_ready(self) -> None:
        """Waits out a quota, and connects. After that a request leaves at once."""
        if self.throttled:
            # The broker reads nothing from us until then, so a request would only time out.
            await asyncio.sleep(self._throttled_until - time.monotonic())
        if self._link is None or not self._link.is_open:
            self.close()
            try:
                self._link = await Link.open(self.address, self._connector.options())
            except (KafkaError, OSError, ValueError) as error:
                raise self._failure(error, is_new=True) from None

    async def send(self, request: object) -> Any:
        await self.wait_until_ready()
        link = self._link
        assert link is not None
        try:
            answer = await link.send(request, _REQUEST_TIMEOUT_S)
        except (KafkaError, OSError, NotImplementedError) as error:
            self.close()
            raise self._failure(error, is_new=not link.has_answered) from None
        if pause_s := getattr(answer, "throttle_time_ms", 0) / 1000:
            self._throttled_until = time.monotonic() + pause_s
            self._connector.note_throttling(self.address, pause_s)
        return answer

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None

    def _failure(self, error: Exception, is_new: bool) -> KafkaFailure:
        cause = explain(error)
        if is_new and isinstance(error, KafkaConnectionError | ConnectionResetError):
            cause += f" at once: check {PREFIX}KAFKA_SECURITY_PROTOCOL and the login"
        return KafkaFailure(f"the broker at {self.address.text()} cannot be used, since {cause}")
