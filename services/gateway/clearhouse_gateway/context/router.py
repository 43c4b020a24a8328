"""Declares routes. Each says who may call it, or the module that declares it cannot be imported.

A route's function takes the `call`, and any of `body`, `query` and the parameters of its path.
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypedDict, TypeVar, Unpack, get_type_hints

from fastapi.routing import APIRoute
from pydantic import BaseModel

from clearhouse_contracts.errors import Code
from clearhouse_gateway.auth.access import Access
from clearhouse_gateway.operators.rules import Role

Endpoint = TypeVar("Endpoint", bound=Callable[..., Awaitable[Any]])


class FixedAmount(NamedTuple):
    """For a route without an `amount`: how to check one that a caller sends anyway."""

    matches: Callable[..., Awaitable[bool]]
    """Takes the call, an amount, and the path's parameters and the body's fields by name."""
    advice: str
    """For a caller who has asked for another amount."""


class _Options(TypedDict, total=False):
    status: int
    """The status of a success. 200 if left out."""
    refusals: Sequence[Code]
    """The error codes that it can answer with, beyond those that any route can."""
    max_body_bytes: int
    """For a route that takes more than the usual limit."""
    answer: type[BaseModel]
    """The schema of the answer, for a function that may also return a plain response."""
    may_need_approval: bool
    """For a route that calls `approvals.send`, and so can answer 202."""
    moves_money: bool
    """For a route that can hold, pay or return money. It refuses fields that look misspelt."""
    fixed_amount: FixedAmount
    """For such a route without an `amount`. It then accepts the amount that it moves anyway."""


@dataclass(frozen=True, slots=True)
class Route:
    method: str
    declared: APIRoute
    access: Access
    refusals: Sequence[Code]
    max_body_bytes: int | None
    may_need_approval: bool
    body: type[BaseModel] | None
    query: type[BaseModel] | None
    moves_money: bool
    fixed_amount: FixedAmount | None

    @property
    def name(self) -> str:
        """Such as `GET /v1/work/{work_id}`. Idempotency-Keys, logs and metrics go by it."""
        return f"{self.method} {self.declared.path_format}"


class Router:
    def __init__(self, tag: str | None, prefix: str = "/v1") -> None:
        """`tag` groups the routes in the OpenAPI document. None leaves them out of it."""
        self._tag, self._prefix = tag, prefix
        self.routes: list[Route] = []

    def get(
        self, path: str, access: Access, **options: Unpack[_Options]
    ) -> Callable[[Endpoint], Endpoint]:
        return self._declare("GET", path, access, options)

    def post(
        self, path: str, access: Access, **options: Unpack[_Options]
    ) -> Callable[[Endpoint], Endpoint]:
        return self._declare("POST", path, access, options)

    def put(
        self, path: str, access: Access, **options: Unpack[_Options]
    ) -> Callable[[Endpoint], Endpoint]:
        return self._declare("PUT", path, access, options)

    def delete(
        self, path: str, access: Access, **options: Unpack[_Options]
    ) -> Callable[[Endpoint], Endpoint]:
        return self._declare("DELETE", path, access, options)

    def _declare(
        self, method: str, path: str, access: Access, options: _Options
    ) -> Callable[[Endpoint], Endpoint]:
        if not isinstance(access, Access):
            raise TypeError(f"{method} {path} must declare who may call it: see auth/access.py")
        if method != "GET" and access.admits_operators and access.role is Role.VIEWER:
            raise TypeError(f"{method} {path} must declare the role that an operator needs")
        schema: dict[str, Any] = (
            {"response_model": options["answer"]} if "answer" in options else {}
        )

        def register(endpoint: Endpoint) -> Endpoint:
            declared = APIRoute(
                self._prefix + path,
                endpoint,
                methods=[method],
                status_code=options.get("status", 200),
                tags=[self._tag] if self._tag else None,
                include_in_schema=self._tag is not None,
                **schema,
            )
            body, query = map(get_type_hints(endpoint).get, ("body", "query"))
            route = Route(
                method,
                declared,
                access,
                refusals=options.get("refusals", ()),
                max_body_bytes=options.get("max_body_bytes"),
                may_need_approval=options.get("may_need_approval", False),
                body=body,
                query=query,
                moves_money=options.get("moves_money", False),
                fixed_amount=options.get("fixed_amount"),
            )
            self.routes.append(route)
            return endpoint

        return register
