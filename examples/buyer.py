"""Hires an A2A agent through a protected escrow, and pays if the result passes a review."""

import argparse
import asyncio
import sys

from clearhouse import AsyncClient
from clearhouse.a2a import Job, Requester
from clearhouse.errors import ClearhouseError


def review(job: Job) -> bool | str:
    """True releases the escrow. A reason disputes it."""
    return any(map(str.isalnum, job.text)) or "The result has no words."


async def buy(options: argparse.Namespace) -> None:
    async with (
        AsyncClient(options.exchange, options.api_key) as exchange,
        Requester(exchange, protection=True) as requester,
    ):
        job = await requester.hire(
            options.agent, options.text, max_price=options.max_price, review=review
        )
        print(f"Result: {job.text!r}")
        print(f"Escrow: {job.status}. Balance: {(await exchange.get_balance()).available}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text")
    parser.add_argument("--agent", metavar="URL", default="http://127.0.0.1:8000")
    parser.add_argument("--max-price", type=int, default=20)
    parser.add_argument("--exchange", metavar="URL", help="default: A2A_EXCHANGE_URL")
    parser.add_argument("--api-key", metavar="KEY", help="default: A2A_EXCHANGE_API_KEY")
    try:
        asyncio.run(buy(parser.parse_args()))
    except ClearhouseError as error:
        sys.exit(f"{error.code}: {error}")
