"""Carries an escrow's id where there is no A2A metadata (A2A-SE, section 7.7)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

_HEADER = "X-A2A-SE-Escrow-Id"
_ARGUMENT = "a2a_se_escrow_id"
_TEXT_PATTERN = re.compile(
    r"\[\s{0,9}a2a-se\s{0,9}:\s{0,9}escrow_id\s{0,9}=([^\[\]]{1,255})\]", re.I
)


@dataclass(frozen=True, slots=True)
class EscrowReference:
    """Carries an escrow's id in a header, a tool's argument or a prompt (A2A-SE, section 7.7).

    A reference proves nothing. A provider passes its id to `claim_escrow` before any work.
    """

    escrow_id: str
    """The escrow's id."""

    @property
    def headers(self) -> dict[str, str]:
        """The reference as the HTTP header `X-A2A-SE-Escrow-Id`."""
        return {_HEADER: self.escrow_id}

    @property
    def arguments(self) -> dict[str, str]:
        """The reference as the argument `a2a_se_escrow_id`, for a tool or function call."""
        return {_ARGUMENT: self.escrow_id}

    @property
    def text(self) -> str:
        """The reference as `[a2a-se: escrow_id=...]`, to add to a prompt."""
        return f"[a2a-se: escrow_id={self.escrow_id}]"

    @classmethod
    def find(
        cls,
        *,
        headers: Mapping[str, str] | None = None,
        arguments: Mapping[str, Any] | None = None,
        text: str | None = None,
    ) -> Self | None:
        """Looks for a reference in the headers, then in the arguments, then in the text.

        Args:
            headers: A request's HTTP headers, in any letter case.
            arguments: The arguments of a tool or function call.
            text: A prompt.

        Returns:
            The first reference that is found, or None.
        """
        candidates = [
            *(value for name, value in (headers or {}).items() if name.lower() == _HEADER.lower()),
            (arguments or {}).get(_ARGUMENT),
            *(match.strip().strip("\"'<>") for match in _TEXT_PATTERN.findall(text or "")),
        ]
        found = (each.strip() for each in candidates if isinstance(each, str) and each.strip())
        return next(map(cls, found), None)
