"""Reports the fields that a route ignores, and refuses those that would move the wrong money."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from clearhouse_contracts.errors import invalid_field
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Route
from clearhouse_gateway.http import unknown_fields
from clearhouse_gateway.http.errors import MAX_FIELDS, invalid_fields
from clearhouse_gateway.http.fields import whole
from clearhouse_gateway.http.unknown_fields import Unknown

_NO_AMOUNT = "this route cannot move an amount of your choice"


class MisreadGuard:
    def __init__(self, route: Route) -> None:
        self._route = route
        self._query = unknown_fields.shape_of(route.query)
        self._body = unknown_fields.with_amount(unknown_fields.shape_of(route.body))

    def check_names(self, call: Call, document: Mapping[str, Any]) -> Sequence[Unknown]:
        """Sets `call.ignored`, refuses near misses, and returns the amounts that the route lacks.

        It runs before validation, which would call a misspelt field merely missing.
        """
        in_body = list(unknown_fields.find(self._body, document))
        query = call.query_params if call.scope["query_string"] else {}
        in_query = list(unknown_fields.find(self._query, query))
        call.ignored = [each for each in (*in_query, *in_body) if each.shape.extra == "ignore"]
        if not (self._route.moves_money and (in_body or in_query)):
            return ()
        amounts, problems = [], {}
        for each, meant in islice(unknown_fields.near_misses(in_body), MAX_FIELDS):
            if meant in each.shape.spellings:
                problems[each.path] = f"is not a field. Did you mean {meant}?"
            else:
                amounts.append(each)
        # A parameter of the query is judged as a field of the body that is in the wrong place.
        misplaced = (each._replace(within=document, shape=self._body) for each in in_query)
        for each, meant in islice(unknown_fields.near_misses(misplaced), MAX_FIELDS):
            is_known = meant in each.shape.spellings
            problems[each.path] = (
                f"is not read from the query. Send {meant} in the JSON body"
                if is_known
                else _NO_AMOUNT
            )
        if problems:
            raise invalid_fields(problems)
        return amounts

    async def check_amounts(
        self, call: Call, amounts: Sequence[Unknown], arguments: Mapping[str, Any]
    ) -> None:
        """Lets an amount pass only if the route moves just that much anyway."""
        fixed = self._route.fixed_amount
        named = {**arguments, **dict(arguments.get("body", ()))}
        for each in amounts:
            amount = _whole_or_none(each.value)
            if not (fixed and amount is not None and await fixed.matches(call, amount, **named)):
                advice = fixed.advice if fixed else "Leave it out."
                raise invalid_field(each.path, f"{_NO_AMOUNT}. {advice}")
            call.ignored = [other for other in call.ignored if other is not each]


def _whole_or_none(value: object) -> int | None:
    try:
        return whole(value)
    except ValueError:
        return None
