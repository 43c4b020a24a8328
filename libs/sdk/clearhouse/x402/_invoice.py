"""What a merchant has asked a buyer to pay for a task. It is kept in the task's metadata."""

import json
import time
import uuid
from dataclasses import dataclass, field, replace
from typing import Self

from a2a.server.agent_execution import RequestContext
from a2a.types import Message, Task
from google.protobuf.json_format import MessageToDict, ParseDict

from clearhouse._shared.evm import options
from clearhouse._shared.evm.options import Json, Option
from clearhouse.x402._dialects import Dialect
from clearhouse.x402._paywall import Paid, PaymentRequired

_KEY = "clearhouse.x402"


@dataclass(frozen=True, slots=True, kw_only=True)
class Invoice:
    """A request for payment. Its field names are stored with tasks, so they cannot change."""

    id: str
    options: list[Option]
    """The ways to pay. Once it is paid, only the one that was chosen."""
    resource: str
    reason: str
    dialect: Dialect
    embedded: bool
    """Whether it is sent as an AP2 cart, instead of as metadata."""
    until: float
    """The Unix time at which the last of the options times out."""
    message: Json
    """The message that was priced. The payment buys the answer to it."""
    payer: str | None = None
    receipts: list[Json] = field(default_factory=list)

    @classmethod
    def new(
        cls, request: PaymentRequired, context: RequestContext, dialect: Dialect, embedded: bool
    ) -> Self:
        earlier = cls.of(context.current_task)
        return cls(
            id=str(uuid.uuid4()),
            options=request.options,
            resource=request.resource,
            reason=str(request),
            dialect=dialect,
            embedded=embedded,
            until=time.time() + max(each.timeout_s for each in request.options),
            message=MessageToDict(context.message or Message()),
            receipts=earlier.receipts if earlier else [],
        )

    @classmethod
    def of(cls, task: Task | None) -> Self | None:
        """Reads a task's invoice, if it has one."""
        if task is None or _KEY not in task.metadata:
            return None
        stored = json.loads(task.metadata.fields[_KEY].string_value)
        (families, version), chosen = stored["dialect"], list(map(options.load, stored["options"]))
        return cls(**stored | {"dialect": Dialect(tuple(families), version), "options": chosen})

    @property
    def metadata(self) -> Json:
        """The invoice as task metadata.

        It is one string, so that its numbers stay whole and it replaces the earlier one entirely.
        """
        fields = {name: getattr(self, name) for name in self.__slots__}
        return {_KEY: json.dumps(fields | {"options": list(map(options.dump, self.options))})}

    @property
    def url(self) -> str:
        return self.resource if "://" in self.resource else f"a2a://{self.resource.lstrip('/')}"

    @property
    def required(self) -> Json:
        """The x402 payment requirements to send to the buyer."""
        return options.required(self.options, self.dialect.version, self.url, self.reason)

    @property
    def paid(self) -> Paid | None:
        return Paid(self.options[0], self.payer) if self.payer else None

    @property
    def priced_message(self) -> Message:
        return ParseDict(self.message, Message())

    def with_receipt(self, receipt: Json) -> Self:
        """Adds the receipt of a payment, and drops the priced message, which has been answered."""
        return replace(self, receipts=[*self.receipts, receipt], message={})
