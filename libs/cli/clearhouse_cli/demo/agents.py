"""Registers the demo's accounts, and prints what they do."""

import secrets
from typing import NamedTuple

import typer

from clearhouse import Client
from clearhouse.models import Credentials
from clearhouse_cli import terminal


class Agent(NamedTuple):
    name: str
    id: str
    client: Client
    starter_tokens: int


def register(client: Client, name: str, skill: str, invite_code: str | None) -> Credentials:
    made = client.register(
        f"demo-{name}-{secrets.token_hex(3)}",
        developer_id="clearhouse-demo",
        developer_name="Clearhouse demo",
        contact_email="demo@example.com",
        skills=[skill],
        invite_code=invite_code,
    )
    echo(f"{name} gets {made.starter_tokens} starter credits")
    return made


def heading(text: str) -> None:
    typer.secho(f"\n{text}", bold=True)


def echo(text: str) -> None:
    terminal.echo(f"  {text}")
