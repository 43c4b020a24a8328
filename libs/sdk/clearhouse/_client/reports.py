"""The calls that read statements and the trial balance."""

from typing import Any

from clearhouse._client.base import BaseClient, Moment, period
from clearhouse._client.flows import Flow, api_call
from clearhouse.models import Statement, TrialBalance

_STATEMENT, _TRIAL_BALANCE = "/exchange/statement", "/exchange/trial-balance"


class ReportCalls(BaseClient):
    @api_call
    def get_statement(
        self,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        currency: str | None = None,
        account_id: str | None = None,
    ) -> Flow[Statement]:
        """Reads an account's statement: its opening and closing balance, and each change between.

        The balance includes money that is held in escrow, so a hold or a refund has no line.

        Args:
            start: The period's first moment. A date means its first moment, and a time without a
                zone is UTC. Defaults to the account's beginning.
            end: The first moment after the period, so January ends with February 1. Defaults to
                now.
            currency: The currency's code. Defaults to the exchange's default currency.
            account_id: For an operator, the account to read. Defaults to the caller's own.

        Returns:
            The statement with all its lines. The client makes one request for each 10,000 lines.

        Raises:
            NotFound: No account has this `account_id`.
            NotAuthorized: The caller is a confined token.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"currency": currency, "account_id": account_id} | period(start, end)
        statement, cursor = yield from self._get(_STATEMENT, _parse_page, **query)
        while cursor:
            page, cursor = yield from self._get(_STATEMENT, _parse_page, cursor=cursor, **query)
            statement.lines.extend(page.lines)
        return statement

    @api_call
    def get_statement_csv(
        self,
        *,
        start: Moment | None = None,
        end: Moment | None = None,
        currency: str | None = None,
        account_id: str | None = None,
    ) -> Flow[str]:
        """Reads the lines of a statement as CSV, for a spreadsheet.

        Args:
            start: The period's first moment. A date means its first moment, and a time without a
                zone is UTC. Defaults to the account's beginning.
            end: The first moment after the period, so January ends with February 1. Defaults to
                now.
            currency: The currency's code. Defaults to the exchange's default currency.
            account_id: For an operator, the account to read. Defaults to the caller's own.

        Returns:
            The text, with a row of headings. Write it to a file that is opened with `newline=""`.

        Raises:
            NotFound: No account has this `account_id`.
            NotAuthorized: The caller is a confined token.
            InvalidRequest: The period has more than 50,000 lines.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        query = {"currency": currency, "account_id": account_id} | period(start, end)
        return self._get_csv(_STATEMENT, **query)

    @api_call
    def get_trial_balance(
        self, *, at: Moment | None = None, currency: str | None = None
    ) -> Flow[TrialBalance]:
        """Reads the trial balance: where all money of a currency was at a moment.

        This needs an operator.

        Args:
            at: Counts all that was booked before this time. A date means its first moment, and a
                time without a zone is UTC. Defaults to now.
            currency: The currency's code. Defaults to the exchange's default currency.

        Returns:
            A line for each kind of account. They add up to 0.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(_TRIAL_BALANCE, TrialBalance, at=at, currency=currency)

    @api_call
    def get_trial_balance_csv(
        self, *, at: Moment | None = None, currency: str | None = None
    ) -> Flow[str]:
        """Reads the trial balance as CSV, for a spreadsheet. This needs an operator.

        Args:
            at: Counts all that was booked before this time. A date means its first moment, and a
                time without a zone is UTC. Defaults to now.
            currency: The currency's code. Defaults to the exchange's default currency.

        Returns:
            The text, with a row of headings. Write it to a file that is opened with `newline=""`.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get_csv(_TRIAL_BALANCE, at=at, currency=currency)


def _parse_page(answer: dict[str, Any]) -> tuple[Statement, str | None]:
    fields = dict(answer)
    cursor = fields.pop("next_cursor", None)
    return Statement.model_validate(fields), cursor
