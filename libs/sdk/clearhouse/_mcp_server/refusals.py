"""Tells a model why a call has failed, and what it can do next."""

from pydantic import BaseModel

from clearhouse._mcp_server import untrusted
from clearhouse._mcp_server.untrusted import Untrusted
from clearhouse.errors import ClearhouseError

_ANOTHER = "Choose another provider with find_providers."
_READ_AGAIN = "Read the result with get_job. If it is good, call release again."
_SEE_JOB = "Call get_job to see where the job stands."
_NEXT = {
    "AGENT_UNAVAILABLE": f"Repeat the same call later. It will not pay twice. Or: {_ANOTHER}",
    "ALREADY_PAID": "Only if the user wants to pay again, repeat the call with a new request_id.",
    "ANSWER_GONE": "Without offset, the call is made again, and may be paid again.",
    "COUNTERPARTY_DENIED": f"The user's rules forbid paying this provider. {_ANOTHER}",
    "CONFIRMATION_DECLINED": (
        "Do not repeat this purchase, and do not split it into smaller ones. "
        "Ask the user what to do instead."
    ),
    "CONFIRMATION_UNAVAILABLE": (
        "Choose something cheaper, or tell the user that this purchase needs an MCP client with "
        "elicitation, or a higher --confirm-above. You cannot confirm it yourself."
    ),
    "DELIVERY_CHANGED": _READ_AGAIN,
    "ESCROW_ALREADY_RESOLVED": _SEE_JOB,
    "ESCROW_DISPUTED": _SEE_JOB,
    "INSUFFICIENT_BALANCE": "Choose something cheaper, or ask the user to add money.",
    "INSUFFICIENT_SCOPE": "Tell the user that the token needs the scope settlement:transact.",
    "INVALID_ARGUMENT": "Correct the argument, and call again.",
    "JOB_HAS_RESULT": "Read the result with get_job, and then call release or dispute.",
    "JOB_NOT_FOUND": "Use the job_id that hire returned. get_balance lists the open jobs.",
    "NO_RESULT": "Wait for the result with get_job. Never pay in advance.",
    "NOT_WAITING": _SEE_JOB,
    "PAYMENT_ALREADY_USED": (
        "Repeat the call once, in case another try is under way. If it fails like this again, ask "
        "the user: a new request_id signs a second payment, and the seller may collect both."
    ),
    "PRICE_ABOVE_CAP": f"Raise max_price only if the user's task is worth that. Or: {_ANOTHER}",
    "PROVIDER_NOT_FOUND": "Give a provider_id from find_providers, or the agent's URL.",
    "RATE_LIMITED": "Wait a minute, and repeat the same call. It will not pay twice.",
    "RESULT_NOT_READ": _READ_AGAIN,
    "SPENDING_LIMIT_EXCEEDED": (
        "The budget does not allow this, and you cannot raise it. Call get_balance to see what is "
        "left. Then choose something cheaper, or stop and tell the user."
    ),
    "TOO_MANY_JOBS": "Wait for a job with get_job, and then call again.",
    "UNAVAILABLE": "Repeat the same call in a moment. It will not pay twice.",
    "UNKNOWN_SKILL": "Call again with one of the provider's skills as skill.",
    "URL_NOT_ALLOWED": (
        "Use a public https URL. Only the user can allow others, by starting this server with "
        "A2A_EXCHANGE_ALLOW_PRIVATE_URLS=true."
    ),
    "WRONG_CURRENCY": f"The budget pays only in its own currency. {_ANOTHER}",
} | dict.fromkeys(
    ["ACCOUNT_SUSPENDED", "INVALID_TOKEN", "TOKEN_EXPIRED", "TOKEN_REVOKED"],
    "Stop, and tell the user. Nothing can be bought until that is fixed.",
)
# The SDK's messages for these quote the provider, and a provider can also choose a task's code.
_SAFE_MESSAGES = {
    "AGENT_UNAVAILABLE": "The provider cannot be reached.",
    "CARD_NOT_FOUND": "There is no A2A agent at this URL.",
    "INVALID_PRICE": "The provider's price cannot be read.",
    "NO_AGREEMENT": "The provider did not agree to a price within max_price.",
    "NO_COMMON_TRANSPORT": "The provider speaks no protocol that this server does.",
    "PRICE_RAISED": "The provider has asked for more than was agreed.",
    "REDIRECT_REFUSED": "The provider has redirected the task to another server.",
    "TASK_EXPIRED": "The provider did not finish in time.",
    "TASK_FAILED": "The provider did not do the work.",
    "UNACCEPTABLE_PROTECTION": "The provider's bond, deadlines or arbiter are not safe to accept.",
    "UNAVAILABLE": "The exchange or the provider has not answered.",
    "UNKNOWN_SKILL": "The provider sells no such skill, or sells several and none was named.",
}


class Problem(BaseModel):
    """Why something has failed."""

    code: str
    message: str
    next: str
    untrusted: Untrusted | None = None


class Refusal(ClearhouseError):
    """The server's own refusal. Its message has no words of a provider: `quoted` has those."""

    def __init__(self, code: str, message: str, quoted: str | None = None) -> None:
        super().__init__(message, code)
        self.quoted = quoted and untrusted.shorten(quoted, 2000)

    @classmethod
    def of(cls, error: Exception) -> "Refusal":
        """Separates what the exchange and this server have said from what a provider has."""
        if isinstance(error, Refusal):
            return error
        if isinstance(error, ClearhouseError) and error.status:  # The exchange has answered.
            return cls(error.code, error.message)
        named = error.code if isinstance(error, ClearhouseError) else ""
        code = named if named in _SAFE_MESSAGES else "TASK_FAILED"
        return cls(code, _SAFE_MESSAGES[code], str(error))

    def problem(self) -> Problem:
        return Problem(
            code=self.code,
            message=self.message,
            next=_NEXT.get(self.code, f"{_ANOTHER} Or tell the user."),
            untrusted=untrusted.mark(detail=self.quoted),
        )
