"""An event on Kafka: CloudEvents in binary mode, with its place in the stream as extensions."""

from collections.abc import Callable

from clearhouse_contracts import bus_pb2
from clearhouse_runtime.events.chain import hash_of
from clearhouse_runtime.kafka.fetcher import Received
from clearhouse_runtime.kafka.producer import Record


def to_record(
    event: bus_pb2.Event, owner: str, on_done: Callable[[bool], None] | None = None
) -> Record:
    headers = [
        ("ce_specversion", b"1.0"),
        ("ce_source", f"/clearhouse/{owner}".encode()),
        ("ce_id", hash_of(event).hex().encode()),
        ("ce_type", event.type.encode()),
        ("ce_subject", event.subject.encode()),
        ("ce_number", b"%d" % event.number),
        ("ce_previousid", event.previous_hash.hex().encode()),
        ("content-type", b"application/protobuf"),
    ]
    if event.trace:
        headers += [(name, event.trace.encode()) for name in ("traceparent", "ce_traceparent")]
    return Record(event.payload, event.key.encode(), headers, on_done)


def from_record(record: Received) -> bus_pb2.Event:
    headers = dict(record.headers)
    return bus_pb2.Event(
        topic=record.topic,
        stream=record.partition,
        number=int(headers["ce_number"]),
        type=headers["ce_type"].decode(),
        subject=headers["ce_subject"].decode(),
        key=(record.key or b"").decode(),
        payload=record.value,
        previous_hash=bytes.fromhex(headers["ce_previousid"].decode()),
        trace=headers.get("ce_traceparent", b"").decode(),
    )
