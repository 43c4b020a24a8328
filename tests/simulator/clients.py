"""Callers and their gateway: every request has a key, and is sent until it is answered."""

from datetime import timedelta

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.escrow_pb2 import (
    CreateEscrows,
    CreateProtectedEscrows,
    CreateUsageEscrows,
)
from clearhouse_contracts.fields import moment
from tests.simulator.model import funding

DEADLINE = timedelta(seconds=8)


def command_for(request, key, now):
    """The request as a gateway puts it on the bus."""
    drafts = request.drafts if isinstance(request, CreateEscrows) else ()
    if any(each.instant or each.provider_captures for each in drafts):
        request = CreateUsageEscrows(command=request)
    elif any(each.HasField("protection") for each in drafts):
        request = CreateProtectedEscrows(command=request)
    kind, payload = request.DESCRIPTOR.full_name, request.SerializeToString()
    return bus_pb2.Command(id=key, deadline=now + DEADLINE, type=kind, payload=payload)


class Clients:
    def __init__(self, rng, bus):
        self._rng, self._bus = rng, bus
        self.requests = {}
        """By key and fingerprint."""
        self.unanswered = {}

    def ask(self, request, now, reuses_key=False):
        """Under a new key, or under the last one that was used on the same route."""
        used = (
            key for (key, _), each in reversed(self.requests.items()) if type(each) is type(request)
        )
        key = (reuses_key and next(used, None)) or f"k{len(self.requests)}"
        fingerprint = request.SerializeToString(deterministic=True)
        self.requests[key, fingerprint] = request
        self._send(key, fingerprint, now)
        return key

    def repeat(self, now):
        """Asks an earlier request again, answered or not."""
        key, fingerprint = self._rng.choice(list(self.requests))
        self._send(key, fingerprint, now)
        return key

    def resend(self, now):
        """The gateway does so until the deadline, and after that the caller retries."""
        for (key, fingerprint), command in list(self.unanswered.items()):
            if now > moment(command.deadline):
                self._send(key, fingerprint, now)
            else:
                self._post(command, now)

    def listen(self, now):
        for reply in self._bus.poll("gateway", now):
            self.unanswered.pop((reply.command_id, reply.fingerprint), None)

    def _send(self, key, fingerprint, now):
        request = self.requests[key, fingerprint]
        self.unanswered[key, fingerprint] = command = command_for(request, key, now)
        command.fingerprint, command.reply_partition = fingerprint, self._rng.randrange(2)
        self._post(command, now)

    def _post(self, command, now):
        for_ledger = isinstance(self.requests[command.id, command.fingerprint], funding.REQUESTS)
        self._bus.send("ledger" if for_ledger else "escrow", command, now)
