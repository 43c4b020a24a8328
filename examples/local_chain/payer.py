"""Pays an exchange's withdrawals on a chain, each exactly once. It can be killed at any moment.

A withdrawal takes three steps, and the payer stores nothing between them:

1. It claims the withdrawal, so that no other operator pays or rejects it.
2. It sends the money, unless the chain shows that it has. The chain would refuse a second transfer.
3. It records the transaction at the exchange.

A withdrawal that it has claimed and not recorded is taken up again at step 2.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile

from web3.exceptions import Web3Exception

from clearhouse import Client
from clearhouse.errors import ApprovalRequired, ClearhouseError, NotAuthorized, WrongState
from clearhouse.models import ApprovalRequest, Withdrawal
from clearhouse.x402 import Asset

from .payout_wallet import PayoutWallet

KEY_VARIABLE = "PAYOUT_WALLET_KEY"


class Payer:
    """Pays the withdrawals of one currency, with `rate` atomic units of the token for each unit."""

    def __init__(
        self, exchange: Client, wallet: PayoutWallet, currency: str = "ATE", rate: int = 10_000
    ) -> None:
        caller = exchange.get_caller()
        name = caller.get("operator") or ""
        # The payer takes every claim in this name for its own. That is safe only if nobody pays
        # such a claim by other means, or from a wallet with other nonces.
        if wallet.address.lower() not in name.lower() or "treasurer" not in caller["roles"]:
            raise ValueError(
                "The payer needs a treasurer of its own, with its wallet's address in the name: "
                f"clearhouse operators create payer-{wallet.address} --role treasurer"
            )
        self._claimant = f"operator:{name}"
        self._exchange = exchange
        self._wallet = wallet
        self._currency = currency.upper()
        self._rate = rate

    def pay_all(self) -> Iterator[tuple[str, str]]:
        """Goes through the open withdrawals, oldest first, and yields each id with its outcome."""
        for withdrawal in self._open("processing"):
            if withdrawal.claimed_by == self._claimant:
                yield withdrawal.withdrawal_id, self._attempt(withdrawal)
        if not (requested := self._open("requested")):
            return
        undecided = self._not_approved(since=requested[0].created_at)
        for withdrawal in requested:
            if request := undecided.get(withdrawal.withdrawal_id):
                yield withdrawal.withdrawal_id, _outcome_of(request)
            else:
                yield withdrawal.withdrawal_id, self._attempt(withdrawal)

    def _open(self, status: str) -> list[Withdrawal]:
        listed = self._exchange.list_withdrawals(status=status)
        return [each for each in listed if each.currency == self._currency][::-1]

    def _not_approved(self, since: datetime) -> dict[str | None, ApprovalRequest]:
        """The payouts that wait or were rejected, by withdrawal. A new claim would ask again."""
        return {
            request.subject_id: request
            for status in ("pending", "rejected")
            for request in takewhile(
                lambda each: each.created_at >= since, self._exchange.list_approvals(status=status)
            )
        }

    def _attempt(self, withdrawal: Withdrawal) -> str:
        if not self._wallet.can_send_to(withdrawal.destination):
            return "left to a person: the destination is no address that can be paid"
        try:
            if withdrawal.status == "requested":
                if self._wallet.balance() < withdrawal.amount * self._rate:
                    return "waits: the wallet has too little"
                self._exchange.claim_withdrawal(withdrawal.withdrawal_id)
            return self._send_and_record(withdrawal)
        except ApprovalRequired as held:
            return f"waits for approval {held.approval_id}"
        except (WrongState, NotAuthorized) as refusal:
            match refusal.code:
                case "ALREADY_CLAIMED" | "ALREADY_RESOLVED":
                    return "taken by another payer"
                case "DESTINATION_TOO_NEW":
                    return f"waits until {withdrawal.payable_at}: the destination is new"
                case "ACCOUNT_SUSPENDED":
                    return "waits: the account is suspended"
            raise

    def _send_and_record(self, withdrawal: Withdrawal) -> str:
        withdrawal_id = withdrawal.withdrawal_id
        if (transaction := self._wallet.transaction_for(withdrawal_id)) is None:
            # The claim may be old, and the exchange cannot stop a transfer once it is sent.
            if self._exchange.get_account(withdrawal.account_id).status != "active":
                return "waits: the account is suspended"
            current = self._exchange.get_withdrawal(withdrawal_id)
            if (current.status, current.claimed_by) != ("processing", self._claimant):
                return "taken by another payer"
            units = withdrawal.amount * self._rate
            refusal = self._wallet.send(withdrawal_id, withdrawal.destination, units)
            if (transaction := self._wallet.transaction_for(withdrawal_id)) is None:
                # The claim stays, since the transfer may still be made.
                return f"waits: {refusal or 'the chain does not show the transfer yet'}"
        try:
            self._exchange.pay_withdrawal(withdrawal_id, transaction)
        except NotAuthorized as error:
            if error.code != "ACCOUNT_SUSPENDED":
                raise
            return f"sent by {transaction}, and recorded once the account is reinstated"
        return f"paid by {transaction}"


def _outcome_of(request: ApprovalRequest) -> str:
    if request.status == "pending":
        return f"waits for approval {request.approval_id}"
    return f"left to a person: approval {request.approval_id} was rejected"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"The keys are read from A2A_EXCHANGE_API_KEY and {KEY_VARIABLE}.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--exchange", metavar="URL", help="default: that of `make dev`")
    parser.add_argument("--rpc-url", required=True, help="a node of the chain")
    parser.add_argument("--facilitator-url", required=True)
    parser.add_argument("--asset", required=True, help="the address of the token's contract")
    parser.add_argument("--asset-name", default="Toy Dollar")
    parser.add_argument("--asset-version", default="1")
    parser.add_argument("--network", default="base-sepolia")
    parser.add_argument("--currency", default="ATE")
    parser.add_argument("--rate", type=int, default=10_000, help="atomic units for each credit")
    given = parser.parse_args()
    if given.rate < 1:
        parser.error("--rate must be at least 1")
    if not (key := os.environ.get(KEY_VARIABLE, "").strip()):
        parser.error(f"set {KEY_VARIABLE} to the private key of the wallet that pays")
    try:
        domain = {"name": given.asset_name, "version": given.asset_version}
        asset = Asset(given.network, given.asset, **domain)
        wallet = PayoutWallet(key, asset, given.rpc_url, given.facilitator_url)
        with Client(given.exchange) as exchange:
            payer = Payer(exchange, wallet, given.currency, given.rate)
            for withdrawal_id, outcome in payer.pay_all():
                print(withdrawal_id, outcome, flush=True)
    except (ClearhouseError, ValueError) as error:
        sys.exit(str(error))
    except (Web3Exception, OSError) as error:  # Its message has the node's URL, often with a key.
        sys.exit(f"The chain's node has failed ({type(error).__name__}). Run the payer again.")


if __name__ == "__main__":
    main()
