"""The calls of the marketplace."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, Unpack

from clearhouse._client.base import BaseClient, ignore_body, path_segment
from clearhouse._client.flows import Flow, Page, api_call, paginated
from clearhouse.models import Bid, Provider, ProviderSearch, Work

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
        return self._request("DELETE", "/providers", ignore_body)

    @api_call
    def get_provider(self, provider_id: str, *, include_card: bool = False) -> Flow[Provider]:
        return self._get(
            f"/providers/{path_segment(provider_id)}", Provider, include_card=include_card
        )

    @paginated
    def list_providers(self, **search: Unpack[ProviderSearch]) -> Flow[Page[Provider]]:
        if unknown := search.keys() - ProviderSearch.__annotations__.keys():
            raise TypeError(
                f"Providers cannot be searched by {', '.join(map(repr, sorted(unknown)))}."
            )
        query = {k: ",".join(v) if isinstance(v, list | tuple) else v for k, v in search.items()}
        return self._list("/providers", "providers", Provider, **query)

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
        idempotency_key: str | None = None,
    ) -> Flow[Work]:
        return self._post(
            "/work",
            Work,
            idempotency_key,
            description=description,
            required_skills=required_skills,
            budget={"max_price": max_price, "currency": currency, "bid_strategy": bid_strategy},
            constraints=constraints,
            bid_window_ms=bid_window_ms,
        )

    @api_call
    def get_work(self, work_id: str) -> Flow[Work]:
        return self._get(f"/work/{path_segment(work_id)}", Work)

    @paginated
    def list_work(
        self, *, role: Literal["consumer", "provider"] = "consumer", status: str | None = None
    ) -> Flow[Page[Work]]:
        return self._list("/work", "work", Work, role=role, status=status)

    @api_call
    def cancel_work(self, work_id: str) -> Flow[Work]:
        return self._post(f"/work/{path_segment(work_id)}/cancel", Work)

    @paginated
    def list_opportunities(self) -> Flow[Page[Work]]:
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
    ) -> Flow[Bid]:
        return self._post(
            "/bids",
            Bid,
            work_id=work_id,
            price=price,
            confidence=confidence,
            sla={"max_latency_ms": max_latency_ms},
            sample=sample,
            expires_at=expires_at,
        )

    @api_call
    def award(
        self, work_id: str, bid_id: str | None = None, *, idempotency_key: str | None = None
    ) -> Flow[Work]:
        """The best bid, if none is named."""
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
        """Each artifact has a `uri` and a `sha256`."""
        body = {
            "evidence": {"artifacts": artifacts, "attestations": attestations},
            "task_ref": task_ref,
        }
        return self._post("/settlement/complete", Work, idempotency_key, work_id=work_id, **body)

    @api_call
    def confirm_work(self, work_id: str, *, idempotency_key: str | None = None) -> Flow[Work]:
        return self._post("/confirm", Work, idempotency_key, work_id=work_id, outcome="confirmed")

    @api_call
    def dispute_work(
        self, work_id: str, reason: str, *, idempotency_key: str | None = None
    ) -> Flow[Work]:
        return self._post(
            "/confirm", Work, idempotency_key, work_id=work_id, outcome="disputed", reason=reason
        )
