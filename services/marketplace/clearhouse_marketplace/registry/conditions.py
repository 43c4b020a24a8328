"""The SQL that selects listings."""

import copy

from clearhouse_contracts import ids
from clearhouse_marketplace.registry import standings, terms


class Condition:
    """An SQL condition on `listings`, with its arguments. The first argument is the viewer."""

    def __init__(self, viewer_id: str, criteria: terms.Criteria) -> None:
        self.arguments: list[object] = []
        self.sql = "true"
        self.add("(audience IS NULL OR $::uuid = ANY(audience))", viewer_id or ids.OPERATOR)
        required = [each[0] for each in criteria.choices if len(each) == 1]
        self.add("terms @> $::text[]", required or None)
        for choice in *criteria.choices, criteria.one_of:
            self.add("terms && $::text[]", choice if len(choice) > 1 else None)
        self.add("score >= $", criteria.min_trust or None)

    def add(self, sql: str, argument: object) -> None:
        if argument is not None:
            self.sql += f" AND {sql.replace('$', self.bind(argument))}"

    def bind(self, argument: object) -> str:
        """Adds an argument, and returns its placeholder."""
        self.arguments.append(argument)
        return f"${len(self.arguments)}"

    def copy(self) -> "Condition":
        other = copy.copy(self)
        other.arguments = list(self.arguments)
        return other

    def by_trust(self, also: str = "true") -> str:
        """Selects the providers that match: the most trusted first, and then the newest."""
        return f"""
            SELECT DISTINCT score, provider_id FROM listings
            WHERE {self.sql} AND {also} AND {standings.is_active("provider_id")}
            ORDER BY score DESC, provider_id DESC
        """
