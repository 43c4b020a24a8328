"""The calls that read the exchange's currencies."""

import contextlib

from clearhouse import errors
from clearhouse._client.base import BaseClient
from clearhouse._client.flows import Flow, api_call
from clearhouse.models import Currency


class CurrencyCalls(BaseClient):
    @api_call
    def currencies(self) -> Flow[list[Currency]]:
        """Lists the exchange's currencies. This needs no credential.

        Returns:
            The currencies with their decimals and bounds, the default one first.

        Raises:
            NotFound: The exchange does not list its currencies. Its amounts have no decimals.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._currencies()

    @api_call
    def get_currency(self, code: str | None = None) -> Flow[Currency]:
        """Reads one currency, whose `parse` and `format` convert its amounts.

        Args:
            code: The currency's code, in any case. Defaults to the exchange's default currency.

        Returns:
            The currency.

        Raises:
            InvalidRequest: The exchange has no currency with this code.
            NotFound: The exchange does not list its currencies. Its amounts have no decimals.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        offered = {each.code: each for each in (yield from self._currencies())}
        found = offered.get(code.strip().upper() if code else next(iter(offered), ""))
        if found is None:
            message = f"currency: must be one of {', '.join(offered)}"
            raise errors.InvalidRequest(message, "INVALID_REQUEST")
        return found

    def _decimals_by_code(self, wanted: str | None = None) -> Flow[dict[str, int]]:
        """Returns each currency's decimals, or nothing if the exchange does not list them.

        They never change, so the exchange is asked again only for a currency that was not listed.
        """
        if not self._decimals or (wanted and wanted not in self._decimals):
            with contextlib.suppress(errors.NotFound):
                listed = yield from self._currencies()
                self._decimals.update({each.code: each.decimals for each in listed})
        return self._decimals

    def _currencies(self) -> Flow[list[Currency]]:
        return self._get(
            "/exchange/currencies",
            lambda answer: [Currency.model_validate(each) for each in answer["currencies"]],
        )
