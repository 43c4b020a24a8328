"""Databases of a test's own, on the PostgreSQL of a running exchange."""

import contextlib
import secrets

import httpx
import psycopg


@contextlib.contextmanager
def scratch_database(exchange):
    """Yields the URL of an empty database."""
    name = f"scratch_{secrets.token_hex(8)}"
    with psycopg.connect(exchange.superuser_url, autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name}")
        try:
            yield str(httpx.URL(exchange.superuser_url).copy_with(path=f"/{name}"))
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
