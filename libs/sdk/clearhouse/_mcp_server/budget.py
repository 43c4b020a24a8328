"""Narrows an account's key to a token with a budget, and keeps that token across restarts.

An MCP client starts its servers anew many times a day. With a new token each time, the budget
would be fresh too, and the earlier token's jobs out of reach.
"""

import hmac
import json
import logging
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from clearhouse._client.base import is_api_key
from clearhouse._client.clients import AsyncClient
from clearhouse.credits._prices import Amount
from clearhouse.errors import NotAuthenticated

_SCOPE = "settlement:transact settlement:dispute:file settlement:evidence:submit"
_LIFETIME_S = 366 * 24 * 3600

_log = logging.getLogger("clearhouse.mcp")


@dataclass(frozen=True, slots=True)
class Allowance:
    """What the user lets the model spend."""

    name: str
    total: Amount | None
    per_day: Amount | None

    @property
    def limits(self) -> dict[str, int]:
        named = {"per_session": self.total, "per_day": self.per_day}
        return {window: amount.atomic for window, amount in named.items() if amount}

    @property
    def currency(self) -> str:
        codes = {amount.currency.code for amount in (self.total, self.per_day) if amount}
        if len(codes) != 1:
            raise ValueError("--budget and --budget-per-day must be in one currency.")
        return codes.pop()


async def token_for(owner: AsyncClient, allowance: Allowance) -> str:
    """Returns the token that this credential has issued for this allowance, or issues it."""
    terms = json.dumps([allowance.name, allowance.currency, allowance.limits]).encode()
    name = hmac.digest(owner._api_key.encode(), terms, "sha256").hex()
    path = _folder() / name[:32]
    try:
        return path.read_text().strip() or await _issue(owner, allowance, name, path)
    except (FileNotFoundError, NotADirectoryError):
        return await _issue(owner, allowance, name, path)


def token_ended(error: NotAuthenticated, allowance: Allowance) -> ValueError:
    """Builds the error for a saved token that has ended. A restart must not replace it."""
    return ValueError(
        f"The token named {allowance.name!a} no longer works: {error.message} "
        "To begin a new budget, give another --name."
    )


async def _issue(owner: AsyncClient, allowance: Allowance, name: str, path: Path) -> str:
    issued = await owner.issue_token(
        allowance.name,
        scope=_SCOPE if is_api_key(owner._api_key) else None,
        spending_limits=allowance.limits | {"count_fees": True},
        currency=allowance.currency,
        expires_in=_LIFETIME_S if is_api_key(owner._api_key) else None,
        purpose="A language model, through `clearhouse mcp`",
        idempotency_key=name[32:],  # Servers that start together get the same token.
    )
    try:
        _save(path, issued.access_token)
    except OSError as error:
        _log.warning(
            "The token cannot be saved in %s (%s). A start after 24 hours gets a fresh budget.",
            path.parent,
            error.strerror,
        )
    return issued.access_token


def _folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME", "").strip() or Path.home() / ".local/state"
    return Path(state) / "clearhouse/mcp-tokens"


def _save(path: Path, token: str) -> None:
    """Writes the whole file or none of it, for its owner alone to read."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:
        file.write(token)
    Path(file.name).replace(path)
