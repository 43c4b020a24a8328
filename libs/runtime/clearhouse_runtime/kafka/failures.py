"""Explains Kafka's failures in a sentence, and logs those that do not pass by themselves."""

import logging
import ssl
import time

from aiokafka import errors

from clearhouse_runtime.environment import PREFIX

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 2**20
"""The limit for a whole batch of records. Kafka's default is the same, plus 12 bytes."""
_INVALID_RECORD = 87  # aiokafka has no class for it.
_PASSES_WITHIN_S = 3
_REPEAT_EVERY_S = 10

_TOO_SMALL = f"{{topic}} refuses a batch: set its max.message.bytes to {MAX_MESSAGE_BYTES} or more"
_TOO_FEW_IN_SYNC = "{topic} has fewer replicas in sync than its min.insync.replicas"
_TOPIC_FAILURES = {
    errors.TopicAuthorizationFailedError.errno: "this user lacks an ACL for {topic}",
    errors.UnknownTopicOrPartitionError.errno: "a broker does not know {topic}",
    errors.LeaderNotAvailableError.errno: "a partition of {topic} has no leader",
    errors.NotLeaderForPartitionError.errno: "a partition of {topic} is changing its leader",
    errors.RequestTimedOutError.errno: "the replicas of {topic} did not confirm a write in time",
    errors.MessageSizeTooLargeError.errno: _TOO_SMALL,
    errors.RecordListTooLargeError.errno: "{topic} refuses a batch: raise its segment.bytes",
    errors.NotEnoughReplicasError.errno: _TOO_FEW_IN_SYNC,
    errors.NotEnoughReplicasAfterAppendError.errno: _TOO_FEW_IN_SYNC,
    errors.KafkaStorageError.errno: "a broker's disk has failed under {topic}",
    errors.InvalidTimestampError.errno: (
        "{topic} refuses a record's time: check the clocks, and its message.timestamp.* settings"
    ),
    _INVALID_RECORD: "{topic} refuses a record as invalid: the broker's log says why",
}


class KafkaFailure(Exception):
    """A failure whose message is a clause that names the cause."""

    def __init__(self, cause: str, *, retriable: bool = True) -> None:
        super().__init__(cause)
        self.retriable = retriable


def topic_failure(code: int, topic: str, reason: str | None = None) -> KafkaFailure:
    """Returns the failure for an error code in a broker's answer about a topic."""
    kind = errors.for_code(code)
    if cause := _TOPIC_FAILURES.get(code):
        cause = cause.format(topic=topic)
    else:
        name = f"error {code}" if kind is errors.UnknownError else kind.message
        cause = f"a broker answered {name} for {topic}" + (f": {reason}" if reason else "")
    return KafkaFailure(cause, retriable=kind.retriable)


def explain(error: BaseException) -> str:
    """Returns the cause of any error of a Kafka client, as a clause without a full stop."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, errors.KafkaConnectionError):
        if not isinstance(error.__cause__, ssl.SSLError):
            return "the connection was closed"
        error = error.__cause__
    match error:
        case ssl.SSLCertVerificationError():
            reason = f"certificate verify failed: {error.verify_message.rstrip('.')}"
            return f"its certificate is refused ({reason}): check {PREFIX}KAFKA_CA_PATH"
        case ssl.SSLError():
            return f"TLS failed ({error.reason}): check the protocol and the client certificate"
        case errors.SaslAuthenticationFailed():
            return f"it refuses the login in {PREFIX}KAFKA_USERNAME and _PASSWORD"
        case errors.UnsupportedSaslMechanismError():
            return f"it does not offer the mechanism in {PREFIX}KAFKA_SASL_MECHANISM"
        case errors.IllegalSaslStateError():
            return f"it takes no login on this port: check {PREFIX}KAFKA_SECURITY_PROTOCOL"
        case TimeoutError():
            return "no answer came in time"
        case ConnectionRefusedError():
            return "the connection was refused"
        case ConnectionError():
            return "the connection was closed"
        case OSError(strerror=str(cause)):
            return cause
    return str(error).rstrip(".") or type(error).__name__


class FailureLog:
    """Warns of a failure once it has lasted, and then at intervals.

    So a change of leader or a broker's restart, which a retry outlasts, leaves no warning.
    """

    def __init__(self, message: str) -> None:
        self._message = message
        self._since: float | None = None
        self._logged_at = float("-inf")

    def failed(self, error: BaseException, *, at_once: bool = False) -> None:
        now = time.monotonic()
        self._since = self._since or now
        will_last = at_once or (isinstance(error, KafkaFailure) and not error.retriable)
        is_lasting = will_last or now - self._since > _PASSES_WITHIN_S
        if is_lasting and now - self._logged_at > _REPEAT_EVERY_S:
            self._logged_at = now
            cause = explain(error)
            log.warning(self._message, extra={"cause": f"{cause[0].upper()}{cause[1:]}."})

    def succeeded(self) -> None:
        self._since = None
