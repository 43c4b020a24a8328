"""Settles x402 payments and credits them. It also finishes those that another replica began."""

import asyncio
import logging
import time
from datetime import UTC, datetime
from typing import Any

from clearhouse._shared.evm import options
from clearhouse._shared.evm.facilitator import Facilitator
from clearhouse._shared.evm.options import Json, Option
from clearhouse._shared.evm.payments import Payment, encode
from clearhouse.errors import ClearhouseError, PaymentFailed, Unavailable
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.ids import IdSource
from clearhouse_gateway.funding import store
from clearhouse_gateway.funding.credit import credit
from clearhouse_gateway.funding.settings import DepositSettings
from clearhouse_gateway.funding.store import PaymentStatus, Record
from clearhouse_runtime.commands.client import CommandClient
from clearhouse_runtime.database import Database
from clearhouse_runtime.tasks import repeat

log = logging.getLogger(__name__)

_MAX_WORKING = 100
_MAX_ATTEMPTS = 40
"""These take more than a day. After that an unknown payment waits for the operator."""
_MAX_WAIT_S = 3600
_DRAIN_S = 5


class X402Processor:
    def __init__(
        self, database: Database, commands: CommandClient, settings: DepositSettings
    ) -> None:
        self._database = database
        self._commands = commands
        self._settings = settings
        self._cipher = settings.cipher()
        self._asset = settings.asset_for_deposits()
        self.currency = settings.x402_currency or settings.default_currency
        url, token = settings.x402_facilitator_url or "", settings.x402_facilitator_token
        node = settings.x402_rpc_url.get_secret_value() if settings.x402_rpc_url else None
        self._facilitator = Facilitator(
            url,
            rpc_url=node,
            headers={"Authorization": f"Bearer {token.get_secret_value()}"} if token else None,
            proxy=settings.proxy_for(url),
            rpc_proxy=settings.proxy_for(node) if node else None,
        )
        self._working: dict[str, asyncio.Task[None]] = {}

    async def run(self) -> None:
        await repeat(self._resume_due, 1)

    async def aclose(self) -> None:
        if self._working:
            await asyncio.wait(self._working.values(), timeout=_DRAIN_S)
        await self._facilitator.aclose()

    def required(self, amount: int, version: int, url: str, reason: str) -> Json:
        return options.required([self._option(amount)], version, url, reason)

    async def take(
        self, header: str, account_id: str, amount: int, command_id: str, url: str
    ) -> Record:
        """Records the payment and begins to settle it, or finds the record that it already has."""
        payment = Payment.read(header, [self._option(amount)], url)
        earlier = await store.find(self._database, key=payment.key)
        if earlier is None or earlier.status == PaymentStatus.FAILED:
            if len(self._working) >= _MAX_WORKING:
                raise Unavailable("Too many payments are being settled.")
            try:
                payment.require_current(time.time())
                # Before the record, so that a forgery cannot use up the nonce of a real payment.
                await self._facilitator._verify(payment)
            except PaymentFailed:
                # A copy of this request may have had it settled meanwhile.
                earlier = await store.find(self._database, key=payment.key)
                if earlier is None or earlier.status == PaymentStatus.FAILED:
                    raise
            else:
                new = self._record_of(payment, account_id, amount, command_id)
                earlier, is_ours = await store.enter(self._database, new)
                if is_ours:
                    self._begin(earlier, in_doubt=False)
        return earlier

    def _option(self, amount: int) -> Option:
        price, payee = amount * self._settings.x402_rate, self._settings.x402_pay_to or ""
        return Option(
            price, payee, self._asset, description=f"A deposit of {amount} {self.currency}"
        )

    def _record_of(self, payment: Payment, account_id: str, amount: int, command_id: str) -> Record:
        """Builds a record with all that settling needs, since the settings may change meanwhile."""
        signed = payment.authorization
        payload, asked = payment.for_facilitator()
        terms: dict[str, Any] = {
            "option": options.dump(payment.option),
            "resource": payment.resource,
        }
        terms |= {"network": asked.network, "asset": asked.asset, "value": str(signed.value)}
        terms |= {"payer": signed.payer, "nonce": signed.nonce}
        encrypted = self._cipher.encrypt(encode(options.as_json(payload)).encode())
        payment_id = IdSource(datetime.now(UTC)).new()
        return Record(
            payment_id, payment.key, account_id, self.currency, amount, command_id, terms, encrypted
        )

    async def _resume_due(self) -> None:
        room = max(_MAX_WORKING - len(self._working), 0)
        for record in await store.take_due(self._database, list(self._working), room):
            if record.id not in self._working:
                self._begin(record, in_doubt=True)

    def _begin(self, record: Record, *, in_doubt: bool) -> None:
        """Settles in a task of its own, since the request may end first."""
        task = self._working[record.id] = asyncio.create_task(self._work(record, in_doubt))
        task.add_done_callback(lambda _: self._working.pop(record.id, None))

    async def _work(self, record: Record, in_doubt: bool) -> None:
        try:
            if record.status == PaymentStatus.SETTLED or await self._settle(record, in_doubt):
                await credit(self._database, self._commands, record)
        except Refusal as refusal:
            log.warning(
                "A payment must wait", extra={"payment": record.id, "cause": refusal.message}
            )
        except Exception:
            log.exception("A payment will be tried again", extra={"payment": record.id})

    async def _settle(self, record: Record, in_doubt: bool) -> bool:
        payload, terms = self._cipher.decrypt(record.sealed_payload).decode(), record.terms
        payment = Payment.read(payload, [options.load(terms["option"])], terms["resource"])
        if record.status == PaymentStatus.FAILED:
            transaction = await self._check_chain(record, payment)
        else:
            try:
                transaction = await self._facilitator._settle_once(payment, in_doubt=in_doubt)
            except ClearhouseError as error:
                await self._record_failure(record, error)
                return False
        if transaction is not None:
            await store.mark_settled(self._database, record.id, transaction)
        return transaction is not None

    async def _check_chain(self, record: Record, payment: Payment) -> str | None:
        """Looks for the transfer on the chain: a facilitator may send it yet report failure."""
        try:
            transaction, is_final = await self._facilitator._transfer_status(payment)
        except Unavailable:
            transaction, is_final = None, False
        if transaction is None:
            code, error = record.error_code or "", record.error or ""
            wait_s = None if is_final else _wait_s(record)
            await store.mark_unsettled(
                self._database, record, PaymentStatus.FAILED, code, error, wait_s
            )
        return transaction

    async def _record_failure(self, record: Record, error: ClearhouseError) -> None:
        status = PaymentStatus.UNKNOWN if error.retryable else PaymentStatus.FAILED
        if status is PaymentStatus.UNKNOWN:
            log.warning("A payment's outcome is unknown", extra={"payment": record.id})
        can_learn = status is PaymentStatus.UNKNOWN or self._settings.x402_rpc_url
        wait_s = _wait_s(record) if can_learn else None
        await store.mark_unsettled(
            self._database, record, status, error.code, error.message, wait_s
        )


def _wait_s(record: Record) -> float | None:
    return min(2 ** (record.attempts - 1), _MAX_WAIT_S) if record.attempts < _MAX_ATTEMPTS else None
