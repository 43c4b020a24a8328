"""Wires the ledger."""

from functools import partial

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts import statements_pb2
from clearhouse_contracts.bus_pb2 import FindIds
from clearhouse_contracts.topics import LEDGER_EVENTS, LEDGER_ORDERS, LEDGER_OUTCOMES
from clearhouse_ledger import archive, handlers, reads, treasury, volume
from clearhouse_ledger.cache import BooksCache
from clearhouse_ledger.deposits import reads as deposits
from clearhouse_ledger.metrics import GAUGES
from clearhouse_ledger.settings import LedgerSettings
from clearhouse_ledger.statements import reads as statements
from clearhouse_ledger.statements import subtotals
from clearhouse_ledger.withdrawals import reads as withdrawals
from clearhouse_runtime.archive.declaration import Archiving
from clearhouse_runtime.archive.events import ArchivedTopic
from clearhouse_runtime.reads.short_ids import Records, ShortIds
from clearhouse_runtime.service import Runtime, Service, Wiring
from clearhouse_runtime.tasks import repeat

_FOUND_BY_SHORT_ID = [
    Records(
        "deposit",
        "journal",
        "to_account = $2",
        "to_account",
        condition="type = 'deposit'",
        currency="currency",
    ),
    Records("withdrawal", "withdrawals", "account_id = $2", "account_id"),
]


def wire(runtime: Runtime, settings: LedgerSettings) -> Wiring:
    return Wiring(
        handle=partial(handlers.handle, BooksCache()),
        streams_of=handlers.streams_of,
        reads={
            FindIds: ShortIds(runtime.database, *_FOUND_BY_SHORT_ID).find,
            pb.ReadBalance: partial(reads.balance, runtime.database),
            pb.ReadBalances: partial(reads.balances, runtime.database),
            pb.ReadBalancesOfAccounts: partial(reads.balances_of_accounts, runtime.database),
            pb.ReadTreasury: partial(treasury.read, runtime.database),
            pb.ReadDeposit: partial(deposits.deposit, runtime.database),
            pb.ReadDeposits: partial(deposits.deposits, runtime.database),
            pb.ReadPostings: partial(reads.postings, runtime.database),
            pb.ReadHold: partial(reads.hold, runtime.database),
            pb.ReadSupply: partial(reads.supply, runtime.database),
            pb.ReadTurnover: partial(volume.read, runtime.database),
            pb.ReadWithdrawal: partial(withdrawals.withdrawal, runtime.database),
            pb.ReadWithdrawals: partial(withdrawals.withdrawals, runtime.database),
            statements_pb2.ReadStatement: partial(statements.statement, runtime.database),
            statements_pb2.ReadTrialBalance: partial(statements.trial_balance, runtime.database),
            statements_pb2.ReadPostingsOfHolds: partial(reads.postings_of_holds, runtime.database),
        },
        jobs=[repeat(partial(subtotals.add_blocks, runtime.database), subtotals.INTERVAL_S)],
    )


SERVICE = Service(
    "ledger",
    LedgerSettings,
    wire,
    takes_commands=True,
    lock_free=True,
    consumes=[LEDGER_ORDERS],
    publishes=[LEDGER_OUTCOMES, LEDGER_EVENTS],
    gauges=GAUGES,
    archiving=Archiving(
        [archive.JOURNAL], [ArchivedTopic(LEDGER_OUTCOMES), ArchivedTopic(LEDGER_EVENTS)]
    ),
)
