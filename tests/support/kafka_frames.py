"""The framing of Kafka's protocol: each message follows its length, in four bytes."""


def framed(content):
    return len(content).to_bytes(4) + content


async def read_frame(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4)))
