"""Checks reversals and the treasury, and finds the deposits that may need a correction."""

from collections.abc import AsyncIterator

from clearhouse_cli.ops.deployment import Snapshot

_NAMED = 5


async def reversals_match(ledger: Snapshot) -> AsyncIterator[str]:
    async for deposit_id, is_posted in ledger.cursor("""
        SELECT coalesce(r.reference, deposit_id::text), r.id IS NOT NULL
        FROM (SELECT * FROM journal WHERE type = 'deposit_reversal') r
            FULL JOIN reversals ON deposit_id::text = r.reference
        WHERE r.id IS NULL OR deposit_id IS NULL
    """):
        lacking = "reason" if is_posted else "line in the journal"
        yield f"The reversal of deposit {deposit_id} has no {lacking}."
    async for deposit_id, taken, currency, account_id in ledger.cursor("""
        SELECT r.* FROM (
            SELECT reference, sum(amount) AS amount, currency, from_account
            FROM journal WHERE type = 'deposit_reversal' GROUP BY reference, currency, from_account
        ) r LEFT JOIN journal d ON d.type = 'deposit'
            AND (d.id::text, d.to_account, d.currency) = (r.reference, r.from_account, r.currency)
        WHERE r.amount > coalesce(d.amount, 0)
    """):
        yield (
            f"The reversal of deposit {deposit_id} took {taken} {currency} from account "
            f"{account_id}, which that deposit did not give it."
        )


async def follow_their_kind(ledger: Snapshot) -> AsyncIterator[str]:
    """Each line outside an escrow goes between the two kinds of account that its type has."""
    async for line_id, kind, source, target in ledger.cursor("""
        WITH own (prefix, name) AS (VALUES
            ('00000000-0000-0000-0001', 'the issuer'), ('00000000-0000-0000-0002', 'the treasury'),
            ('00000000-0000-0000-0003', 'pending'), ('00000000-0000-0000-0004', 'paid out')
        )
        SELECT * FROM (
            SELECT id, type, coalesce(payer.name, 'an account') AS source,
                   coalesce(payee.name, 'an account') AS target
            FROM journal LEFT JOIN own payer ON payer.prefix = left(from_account::text, 23)
                         LEFT JOIN own payee ON payee.prefix = left(to_account::text, 23)
            WHERE hold_id IS NULL
        ) lines WHERE (type, source, target) NOT IN (VALUES
            ('mint', 'the issuer', 'an account'),
            ('deposit', 'the issuer', 'an account'),
            ('deposit_reversal', 'an account', 'the issuer'),
            ('promotional_forfeit', 'an account', 'the issuer'),
            ('treasury_sweep', 'the treasury', 'the treasury'),
            ('treasury_transfer', 'the treasury', 'an account'),
            ('withdrawal', 'an account', 'pending'),
            ('withdrawal_return', 'pending', 'an account'),
            ('withdrawal_paid', 'pending', 'paid out')
        )
    """):
        yield f"Line {line_id} is a {kind}, but goes from {source} to {target}."


async def shared_references(ledger: Snapshot) -> AsyncIterator[str]:
    """Yields each reference that credited several accounts. That may be right: a person decides."""
    async for reference, count, deposits in ledger.cursor(f"""
        SELECT d.reference, count(*), (array_agg(
            format('%s (%s %s to %s)', d.id, d.amount, d.currency, d.to_account) ORDER BY d.id
        ))[:{_NAMED}]
        FROM journal d LEFT JOIN journal r
            ON (r.to_account, r.type, r.reference)
                = (d.from_account, 'deposit_reversal', d.id::text)
        WHERE d.type = 'deposit' AND d.reference IS NOT NULL AND r.amount IS DISTINCT FROM d.amount
        GROUP BY d.reference HAVING count(*) > 1
    """):
        listed = ", ".join(deposits) + (" and more" if count > _NAMED else "")
        yield f'The reference "{reference}" has credited {count} accounts, by deposits {listed}.'
