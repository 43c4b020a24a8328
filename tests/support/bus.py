"""The broker, as an outsider uses it."""

import asyncio

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from clearhouse_contracts.ids import STREAMS


def consume(stack, topic, enough, partitions=STREAMS):
    """Reads the topic from its start, until `enough` says so of the records."""

    async def read():
        records = []
        client = AIOKafkaConsumer(
            bootstrap_servers=stack.manifest["kafka"], auto_offset_reset="earliest"
        )
        async with client, asyncio.timeout(45):
            client.assign([TopicPartition(topic, partition) for partition in range(partitions)])
            while not enough(records):
                for part in (await client.getmany(timeout_ms=200)).values():
                    records += part
        return records

    return asyncio.run(read())


def produce(stack, topic, partition, *values, key=None, headers=None):
    """Sends the values as one batch."""

    async def send():
        async with AIOKafkaProducer(bootstrap_servers=stack.manifest["kafka"]) as client:
            batch = client.create_batch()
            for value in values:
                batch.append(timestamp=None, key=key, value=value, headers=list(headers or ()))
            await (await client.send_batch(batch, topic, partition=partition))

    asyncio.run(send())


def about(records, escrow_id):
    return [each for each in records if dict(each.headers).get("ce_subject") == escrow_id.encode()]
