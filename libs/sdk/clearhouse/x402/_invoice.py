"""What a merchant has asked for a task. It is kept in the task's own metadata."""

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
    id: str
    options: list[Option]
    """Once it is paid, only the one that was chosen."""
    resource: str
    reason: str
    dialect: Dialect
    embedded: bool
    until: float
    message: Json
    """The one that was priced, and that the payment buys the answer to."""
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
        if task is None or _KEY not in task.metadata:
            return None
        stored = json.loads(task.metadata.fields[_KEY].string_value)
        (families, version), chosen = stored["dialect"], list(map(options.load, stored["options"]))
        return cls(**stored | {"dialect": Dialect(tuple(families), version), "options": chosen})

    @property
    def metadata(self) -> Json:
        """As text, which keeps its numbers whole and replaces what was there."""
        fields = {name: getattr(self, name) for name in self.__slots__}
        return {_KEY: json.dumps(fields | {"options": list(map(options.dump, self.options))})}

    @property
    def url(self) -> str:
        return self.resource if "://" in self.resource else f"a2a://{self.resource.lstrip('/')}"

    @property
    def required(self) -> Json:
        return options.required(self.options, self.dialect.version, self.url, self.reason)

    @property
    def paid(self) -> Paid | None:
        return Paid(self.options[0], self.payer) if self.payer else None

    @property
    def priced_message(self) -> Message:
        return ParseDict(self.message, Message())

    def with_receipt(self, receipt: Json) -> Self:
        return replace(self, receipts=[*self.receipts, receipt], message={})
