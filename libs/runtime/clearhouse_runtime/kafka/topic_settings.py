"""The settings that a topic is created with, and what is wrong with those that one has."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from clearhouse_contracts.topics import EVENT_TOPICS, Topic
from clearhouse_runtime.kafka.failures import MAX_MESSAGE_BYTES

_HOUR_MS = 3_600_000


class WrongSetting(NamedTuple):
    topic: str
    name: str
    value: str
    wanted: str
    harm: str
    is_required: bool
    """Whether records are refused or lost because of it. Otherwise it is only a risk."""


def for_new_topic(retention_ms: int, replication: int) -> dict[str, str]:
    """Returns each topic setting for which a cluster's own default could harm us."""
    return {
        "retention.ms": str(retention_ms),
        # Only whole segments expire, and by default one stays open for a week.
        "segment.ms": str(min(max(retention_ms, _HOUR_MS), 24 * _HOUR_MS)),
        "cleanup.policy": "delete",
        "compression.type": "producer",
        "max.message.bytes": str(MAX_MESSAGE_BYTES),
        "min.insync.replicas": str(_in_sync_for(replication)),
    }


def wrong_settings(
    topic: Topic, settings: Mapping[str, str], replication: int
) -> Iterator[WrongSetting]:
    """Checks a topic's settings. One that the broker does not report counts as right."""

    def wrong(name: str, wanted: object, harm: str, is_required: bool) -> WrongSetting:
        return WrongSetting(topic.name, name, settings[name], str(wanted), harm, is_required)

    if "compact" in settings.get("cleanup.policy", ""):
        if topic.public:
            harm = "outside consumers lose all but the last event of each account"
        elif topic in EVENT_TOPICS:
            harm = "a service that has fallen behind must fetch the lost events from their owner"
        else:
            harm = "a service that has fallen behind loses requests, which are then sent again"
        yield wrong("cleanup.policy", "delete", harm, topic.public)
    for name in "max.message.bytes", "segment.bytes":
        if int(settings.get(name, MAX_MESSAGE_BYTES)) < MAX_MESSAGE_BYTES:
            yield wrong(name, MAX_MESSAGE_BYTES, "large batches of records are refused", True)
    wanted = _in_sync_for(replication)
    in_sync = int(settings.get("min.insync.replicas", wanted))
    if in_sync < wanted and topic.public:
        harm = "outside consumers can lose an event when one broker dies"
        yield wrong("min.insync.replicas", wanted, harm, False)
    elif in_sync >= replication > 1:
        harm = "payments stop while any one broker is down"
        yield wrong("min.insync.replicas", wanted, harm, False)


def _in_sync_for(replication: int) -> int:
    """At Kafka's default of 1, a write that all replicas in sync have may be on the leader only."""
    return 2 if replication > 2 else 1
