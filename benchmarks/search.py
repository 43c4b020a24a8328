"""Searches among 100,000 providers against the same among 10,000."""

import argparse
import json
import random
import statistics
import sys
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

import asyncpg
import uvloop

from clearhouse_cli.bench.exchange import Exchange
from clearhouse_cli.local import throwaway
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.marketplace_pb2 import Labels
from clearhouse_marketplace.cards.reading import read
from clearhouse_marketplace.registry.store import INSERT_LISTING
from clearhouse_marketplace.registry.terms import listings

SEARCHES = [
    "",
    "skill_tag=tag-0",
    "skill_tag=tag-30",
    "skill_id=skill-777",
    "skill_tag=none",
    "skill_tag=tag-0,tag-1&requires_streaming=true&region=eu",
    "max_price=20",
    "q=topic5",
    "q=topic400",
    "input_mode=image/png",
    "q=发票",
    "match=any&q=works+with+topic5+and+topic400",
]
_ROUNDS = 41
_MOST_GROWTH = 3


def _skewed(rng: random.Random, count: int) -> int:
    """As with real tags, a few are common and most are rare."""
    return int(count ** rng.random()) - 1


def _providers(count: int) -> Iterator[tuple[tuple[Any, ...], list[tuple[Any, ...]]]]:
    """Read by the registry's own code, and written past its API, which would take too long."""
    rng, ids = random.Random(count), IdSource(datetime.now(UTC))
    for number in range(count):
        skills = [
            {
                "id": f"skill-{rng.randrange(2000)}",
                "description": f"Works on topic{_skewed(rng, 1000)}",
                "name": rng.choices(["Skill", "翻译合同和发票"], [50, 1])[0],
                "inputModes": rng.choices(["text/plain", "image/png", "image/*"], [20, 1, 1]),
                "tags": [f"tag-{_skewed(rng, 500)}" for _ in range(3)],
            }
            for _ in range(2)
        ]
        card: dict[str, Any] = {
            "name": f"Agent {number}",
            "url": "https://agent.example",
            "skills": skills,
        }
        card["capabilities"] = {"streaming": rng.random() < 0.5}
        labels = Labels(
            regions=[rng.choice(["eu", "us"])], price=rng.randint(1, 200), currency="ATE"
        )
        provider_id, score = ids.new(), round(rng.random(), 3)
        text, projection, _ = read(json.dumps(card), provider_id, None, [])
        provider = provider_id, labels.SerializeToString(), text, projection.model_dump_json()
        yield provider, [(provider_id, score, *each) for each in listings(projection, labels)]


async def seed(database_url: str, count: int) -> None:
    providers, listed = zip(*_providers(count), strict=True)
    db = await asyncpg.connect(database_url)
    await db.executemany(
        """
        INSERT INTO providers (id, labels, card, projection, refreshed_at)
        VALUES ($1, $2, $3, $4, now())
        """,
        providers,
    )
    await db.executemany(
        # In a round that the marketplace never reaches, so that it takes none for a leftover.
        "INSERT INTO trust VALUES ($1, $2, 0, 0, 1000000)",
        [rows[0][:2] for rows in listed],
    )
    await db.executemany(
        INSERT_LISTING, [(row[0], None, *row[2:]) for rows in listed for row in rows]
    )
    await db.execute("VACUUM ANALYZE providers, listings, trust")
    await db.close()


async def measure(stacks: Mapping[int, Mapping[str, Any]]) -> float:
    for count, stack in stacks.items():
        await seed(stack["databases"]["marketplace"], count)
    few, many = stacks
    print(f"{'Milliseconds':<58}{few:>8}{many:>8}  ratio  matches")
    ratios = []
    async with Exchange.at(stacks[few]["url"]) as small, Exchange.at(stacks[many]["url"]) as large:
        for search in SEARCHES:
            took_ms: dict[int, list[float]] = {few: [], many: []}
            for count, exchange in [(few, small), (many, large)] * _ROUNDS:
                began = time.monotonic()
                found = await exchange.send(
                    exchange.get(f"/providers?{search}", stacks[count]["operator_key"])
                )
                took_ms[count].append(1000 * (time.monotonic() - began))
            before, after = map(statistics.median, took_ms.values())
            ratios.append(after / before)
            print(
                f"{search or 'all':<58}{before:8.1f}{after:8.1f}{ratios[-1]:7.2f}{found['total']:9}"
            )
    return max(ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--providers", type=int, default=100_000)
    count = parser.parse_args().providers
    with throwaway.exchange() as small, throwaway.exchange() as large:
        worst = uvloop.run(measure({count // 10: small, count: large}))
    sys.exit(worst > _MOST_GROWTH and f"A search took {worst:.1f} times as long.")


if __name__ == "__main__":
    main()
