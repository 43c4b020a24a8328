"""The calls of the marketplace."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, Unpack

from clearhouse._client.base import PAGE_SIZE, BaseClient, ignore_body, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Bid, NewProtection, Provider, ProviderSearch, Work

_BidStrategy = Literal["lowest_price", "balanced", "best_quality"]


class MarketplaceCalls(BaseClient):
    @api_call
    def register_provider(
        self,
        base_url: str | None = None,
        *,
        card_url: str | None = None,
        card: Mapping[str, Any] | str | None = None,
        regions: Sequence[str] | None = None,
        compliance: Sequence[str] | None = None,
        price: int | None = None,
        currency: str | None = None,
        extended_card_credential: str | None = None,
        extended_card_header: str | None = None,
        entitled_consumers: Sequence[str] | None = None,
    ) -> Flow[Provider]:
        """Lists the caller's account in the marketplace, with its A2A agent card.

        Give `base_url`, `card_url` or `card`. A second registration replaces all of the first. This
        needs an API key, not a token.

        Args:
            base_url: The agent's URL, below which the card is at a well-known path. With `card`, it
                is used as the endpoint if the card has none.
            card_url: The URL of the card itself.
            card: The card, as an object or as JSON text.
            regions: The regions that the provider says it serves.
            compliance: The standards that the provider says it meets.
            price: The price of each skill that has none in the card.
            currency: The currency of `price`. Defaults to the exchange's default.
            extended_card_credential: A bearer token, or a whole header value, with which the
                exchange fetches the extended card.
            extended_card_header: The header for that credential. Defaults to `Authorization`.
            entitled_consumers: The ids of up to 500 accounts that see the extended card.

        Returns:
            The provider, with `warnings` about its card.

        Raises:
            InvalidRequest: The card is not given, cannot be fetched, or cannot be read.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/providers",
            Provider,
            agent_base_url=base_url,
            agent_card_url=card_url,
            agent_card=card,
            regions=regions,
            compliance=compliance,
            price=price,
            currency=currency,
            extended_card_credential=extended_card_credential,
            extended_card_header=extended_card_header,
            entitled_consumers=entitled_consumers,
        )

    @api_call
    def remove_provider(self) -> Flow[None]:
        """Takes the caller out of the marketplace's registry.

        Its contracts and its trust score stay. This needs an API key, not a token.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._request("DELETE", "/providers", ignore_body)

    @api_call
    def get_provider(self, provider_id: str, *, include_card: bool = False) -> Flow[Provider]:
        """Reads a registered provider. This needs no API key.

        Args:
            provider_id: The id of the provider's account.
            include_card: Adds the agent card as it was received.

        Returns:
            The provider.

        Raises:
            NotFound: No provider has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(
            f"/providers/{path_segment(provider_id)}", Provider, include_card=include_card
        )

    @paginated
    def list_providers(self, **search: Unpack[ProviderSearch]) -> Flow[Page[Provider]]:
        """Searches the registered providers. This needs no API key.

        Args:
            **search: Filters such as `skill_id`, `q` and `max_price`, all of which must hold.
                `ProviderSearch` describes them all.

        Returns:
            An iterator over the providers: the most trusted first, or with `match="any"` the most
            relevant.

        Raises:
            TypeError: A filter is unknown.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        if unknown := search.keys() - ProviderSearch.__annotations__.keys():
            raise TypeError(
                f"Providers cannot be searched by {', '.join(map(repr, sorted(unknown)))}."
            )
        return self._search_providers(search, PAGE_SIZE)

    def _search_providers(self, search: ProviderSearch, page_size: int) -> Flow[Page[Provider]]:
        query = {k: ",".join(v) if isinstance(v, list | tuple) else v for k, v in search.items()}
        return self._list("/providers", "providers", Provider, limit=page_size, **query)

    @api_call
    def post_work(
        self,
        description: str,
        *,
        max_price: int,
        required_skills: Sequence[str] | None = None,
        currency: str | None = None,
        bid_strategy: _BidStrategy | None = None,
        constraints: Mapping[str, Any] | None = None,
        bid_window_ms: int | None = None,
        protection: NewProtection | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Work]:
        """Posts a work order, and invites the providers whose cards match it to bid.

        The account that posts a work order is its consumer. No money is held until `award`.

        Args:
            description: What is to be done. Every provider whose card matches the work can read it.
            max_price: The highest price that a bid may ask.
            required_skills: The skills that a provider needs, each as a skill's id or tag.
            currency: The currency's code. Defaults to the exchange's default currency.
            bid_strategy: How bids are ranked. Defaults to `balanced`.
            constraints: What else a provider must meet: `max_latency_ms`, `input_modes`,
                `output_modes`, `security_schemes`, `regions`, `compliance`, `extensions`,
                `requires_streaming`, `requires_verified` and `min_trust`.
            bid_window_ms: How long bids are taken, up to a week. Defaults to a minute.
            protection: Makes the award fund a protected escrow on these terms. `{}` is enough. Only
                providers that accept the terms can bid.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The work order, with the status `open`.

        Raises:
            InvalidRequest: `max_price` is outside the bounds of an escrow, or a constraint is
                unknown.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/work",
            Work,
            idempotency_key,
            description=description,
            required_skills=required_skills,
            budget={"max_price": max_price, "currency": currency, "bid_strategy": bid_strategy},
            constraints=constraints,
            bid_window_ms=bid_window_ms,
            protection=protection,
        )

    @api_call
    def get_work(self, work_id: str) -> Flow[Work]:
        """Reads a work order.

        Args:
            work_id: The work order's id.

        Returns:
            The work order. Its consumer sees all bids in `ranking`, and a bidder only its own.

        Raises:
            NotAuthorized: The caller is not its consumer, a provider whose card matches it, or the
                operator.
            NotFound: No work order has this id.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._get(f"/work/{path_segment(work_id)}", Work)

    @paginated
    def list_work(
        self, *, role: Literal["consumer", "provider"] = "consumer", status: str | None = None
    ) -> Flow[Page[Work]]:
        """Lists the caller's work orders. The operator sees all.

        Args:
            role: `consumer` for those that the caller has posted, or `provider` for those that it
                was awarded.
            status: Only work orders with this `Work.status`.

        Returns:
            An iterator over the work orders, newest first, without their bids.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/work", "work", Work, role=role, status=status)

    @api_call
    def cancel_work(self, work_id: str) -> Flow[Work]:
        """Cancels a work order that has not been awarded.

        Args:
            work_id: The work order's id.

        Returns:
            The work order, with the status `cancelled`.

        Raises:
            NotFound: No work order has this id.
            NotAuthorized: The caller did not post it.
            WrongState: The work order is not open.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(f"/work/{path_segment(work_id)}/cancel", Work)

    @paginated
    def list_opportunities(self) -> Flow[Page[Work]]:
        """Lists the work orders that the caller can bid for.

        Returns:
            An iterator over the work orders, newest first.

        Raises:
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._list("/opportunities", "opportunities", Work)

    @api_call
    def bid(
        self,
        work_id: str,
        price: int,
        *,
        confidence: float | None = None,
        max_latency_ms: int | None = None,
        sample: str | None = None,
        expires_at: datetime | None = None,
        accept_protection: bool = False,
    ) -> Flow[Bid]:
        """Bids for a work order, replacing the caller's earlier bid. No other bidder sees it.

        Args:
            work_id: The work order's id.
            price: The price, in the work order's currency and within its budget.
            confidence: How sure the provider is of success, from 0 to 1. Defaults to 0.5.
            max_latency_ms: The promised time from the award to `complete_work`.
            sample: A sample of the result, of up to 2,000 characters.
            expires_at: When the bid lapses.
            accept_protection: Agrees to the work order's `protection`, so that an award holds the
                caller's bond. Read the terms first: the consumer chose the times and the arbiter.

        Returns:
            The bid.

        Raises:
            NotFound: No work order has this id.
            NotAuthorized: The caller is not a registered provider whose card matches the work and
                has an endpoint.
            WrongState: The work order takes no more bids.
            InvalidRequest: The price or the latency is outside the work order's limits, or the work
                is protected and `accept_protection` is not set.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/bids",
            Bid,
            work_id=work_id,
            price=price,
            confidence=confidence,
            sla={"max_latency_ms": max_latency_ms},
            sample=sample,
            expires_at=expires_at,
            accept_protection=accept_protection or None,
        )

    @api_call
    def withdraw_bid(self, bid_id: str) -> Flow[Bid]:
        """Withdraws one of the caller's bids, so that it cannot be awarded.

        Args:
            bid_id: The bid's id.

        Returns:
            The bid, with the status `withdrawn`.

        Raises:
            NotFound: No bid has this id. It may have been replaced or withdrawn already.
            NotAuthorized: Another provider placed it.
            WrongState: Its award has begun, or the work order is closed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._request("DELETE", f"/bids/{path_segment(bid_id)}", Bid.model_validate)

    @api_call
    def award(
        self, work_id: str, bid_id: str | None = None, *, idempotency_key: str | None = None
    ) -> Flow[Work]:
        """Awards a work order to a bid, and holds the bid's price in a binding escrow.

        If the escrow cannot be funded, the work order stays open. For protected work both bonds are
        held too, and a bid whose bond cannot be held is dropped.

        Args:
            work_id: The work order's id.
            bid_id: The winning bid's id. Defaults to the best bid of an active account.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The work order, with the `provider_interface_url` to call and the `contract_token` to
            present there.

        Raises:
            NotFound: No work order has this id.
            NotAuthorized: The caller did not post it.
            WrongState: The work order is not open.
            Conflict: There is no such bid or its bond cannot be held (`NO_BID`), or a fault cut the
                award short (`AWARD_ABANDONED`). Nothing is held.
            InsufficientBalance: The available balance does not cover the price, fee and bond.
            LimitExceeded: A spending limit of the token or the account does not allow it.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        path, body = (
            f"/work/{path_segment(work_id)}/award",
            {"bid_id": bid_id, "auto_award": bid_id is None},
        )
        return self._post(path, Work, idempotency_key, **body)

    @api_call
    def complete_work(
        self,
        work_id: str,
        *,
        artifacts: Sequence[Mapping[str, str]] = (),
        attestations: Sequence[Any] | None = None,
        task_ref: str | Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Flow[Work]:
        """Reports, as the provider, that awarded work is done.

        The report becomes the escrow's delivery. The consumer then has until `confirm_by` to
        confirm or dispute. If it does neither, the provider is paid, unless the report has no
        artifact and no attestation.

        Args:
            work_id: The work order's id.
            artifacts: Up to 50 results, each with a `uri` and optionally a `sha256`. The exchange
                never fetches them.
            attestations: Up to 20 statements about the results, as JSON objects or text.
            task_ref: The A2A task's id, or an object with its ids.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The work order, after the report.

        Raises:
            NotFound: No work order has this id.
            NotAuthorized: The work was awarded to another provider.
            InvalidRequest: The work is protected, and the report is empty.
            WrongState: The work is not awarded, or its escrow is settled or expired.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {
            "evidence": {"artifacts": artifacts, "attestations": attestations},
            "task_ref": task_ref,
        }
        return self._post("/settlement/complete", Work, idempotency_key, work_id=work_id, **body)

    @api_call
    def confirm_work(
        self, work_id: str, *, content_hash: str | None = None, idempotency_key: str | None = None
    ) -> Flow[Work]:
        """Confirms awarded work, as its consumer, and so pays the provider.

        Args:
            work_id: The work order's id.
            content_hash: The `Work.content_hash` of the report that was checked. If the provider
                has reported again since, nothing is paid.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The work order, with its signed `receipt`.

        Raises:
            NotFound: No work order has this id.
            NotAuthorized: The caller did not post it.
            WrongState: The work is not awarded, or its escrow is settled, expired or disputed.
            Conflict: The latest report has another hash (`DELIVERY_CHANGED`).
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        body = {"outcome": "confirmed", "content_hash": content_hash}
        return self._post("/confirm", Work, idempotency_key, work_id=work_id, **body)

    @api_call
    def dispute_work(
        self, work_id: str, reason: str, *, idempotency_key: str | None = None
    ) -> Flow[Work]:
        """Disputes awarded work, as its consumer, and so sends its escrow to a mediator.

        Args:
            work_id: The work order's id.
            reason: What is wrong, for the provider and the mediator to read.
            idempotency_key: Makes retries safe: for 24 hours, a call with the same key returns the
                first result and changes nothing. Defaults to a random key.

        Returns:
            The work order, with the status `disputed`.

        Raises:
            NotFound: No work order has this id.
            NotAuthorized: The caller did not post it.
            WrongState: The work is not awarded, or its escrow is settled, expired or disputed.
            ClearhouseError: Any of the errors that `Client` lists for all calls.
        """
        return self._post(
            "/confirm", Work, idempotency_key, work_id=work_id, outcome="disputed", reason=reason
        )
