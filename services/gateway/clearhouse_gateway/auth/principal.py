"""Who a credential turned out to be."""

from dataclasses import dataclass

from clearhouse_contracts import bus_pb2
from clearhouse_gateway.accounts.rules import Account


@dataclass(frozen=True, slots=True)
class Principal:
    account: Account | None
    """None for the operator."""
    key_id: str | None = None

    @property
    def is_operator(self) -> bool:
        return self.account is None

    @property
    def name(self) -> str:
        """What its Idempotency-Keys are scoped to."""
        return self.account.id if self.account else "operator"

    def as_caller(self) -> bus_pb2.Caller:
        return bus_pb2.Caller(
            account_id=self.account.id if self.account else None, mediates=self.is_operator
        )


OPERATOR = Principal(None)
