"""Serves a card with the headers that let clients cache it (A2A, section 8.6)."""

import hashlib
import json
from email.utils import formatdate

from a2a.server.request_handlers.response_helpers import agent_card_to_dict
from a2a.types import AgentCard
from starlette.requests import Request
from starlette.responses import Response

_MAX_AGE_S = 30  # It is short, since a card has the current prices and availability.


class CardResponder:
    """Answers requests for a card, and remembers when it last changed."""

    def __init__(self) -> None:
        self._etag = self._last_modified = ""

    def respond(self, request: Request, card: AgentCard) -> Response:
        """Answers 304 if the client has this card.

        Only the `ETag` decides that, since a card can change twice within a second.
        """
        # Protobuf orders a map differently in each process, and replicas must agree on the tag.
        body = json.dumps(agent_card_to_dict(card), sort_keys=True, ensure_ascii=False).encode()
        etag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
        if etag != self._etag:
            self._etag, self._last_modified = etag, formatdate(usegmt=True)
        headers = {
            "ETag": etag,
            "Cache-Control": f"max-age={_MAX_AGE_S}",
            "Last-Modified": self._last_modified,
        }
        known = ",".join(request.headers.getlist("If-None-Match")).split(",")
        if {etag, "*"} & {each.strip().removeprefix("W/") for each in known}:
            return Response(status_code=304, headers=headers)
        return Response(body, headers=headers, media_type="application/json")
