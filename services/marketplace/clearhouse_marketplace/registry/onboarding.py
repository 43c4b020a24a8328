"""Registers and removes providers, and keeps what is stored of their cards up to date."""

import asyncio
from urllib.parse import urlsplit

import jwt

from clearhouse._shared.endpoints import CARD_PATHS
from clearhouse_contracts import bus_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import invalid_field
from clearhouse_marketplace.cards import reading, resolver
from clearhouse_marketplace.cards.projection import Projection
from clearhouse_marketplace.cards.reading import Card
from clearhouse_marketplace.cards.resolver import NotFetched
from clearhouse_marketplace.cards.text import UnusableCard
from clearhouse_marketplace.registry import search, store
from clearhouse_marketplace.registry.store import DueRefresh, Entry, Outdated
from clearhouse_marketplace.settings import MarketplaceSettings
from clearhouse_runtime.database import Database
from clearhouse_runtime.outbound import BadUrl, Outbound, parse_url
from clearhouse_runtime.tasks import all_of

_CARD_TIMEOUT_S, _EXTENDED_CARD_TIMEOUT_S = 4, 2
"""Their sum is below the gateway's timeout."""
_MAX_CONCURRENT = 32
_REINDEX_BATCH = 20
_ABOUT_FETCHING = "The card declares no extended card", "The extended card could not be had"
"""The warnings that do not follow from a card's text."""


class Onboarding:
    def __init__(
        self, database: Database, outbound: Outbound, settings: MarketplaceSettings
    ) -> None:
        self._database = database
        self._outbound = outbound
        self._cipher = settings.cipher()
        self._keys = [jwt.PyJWK(each) for each in settings.card_keys["keys"]]
        self._refresh_s = settings.card_refresh_seconds

    async def register(self, given: pb.RegisterProvider) -> pb.Provider:
        source = "agent_card_url" if given.card_url else "agent_base_url"
        try:
            if given.card and given.base_url:
                parse_url(given.base_url, allow_private=True)
            entry = await self._fetch_cards(given, None)
        except (NotFetched, BadUrl) as error:
            raise invalid_field(source, str(error)) from None
        except UnusableCard as error:
            raise invalid_field(f"agent_card.{error.field}".rstrip("."), error.problem) from None
        await store.register(self._database, entry, self._encrypt(given), self._refresh_s)
        own = pb.ReadProvider(id=given.account_id, viewer_id=given.account_id)
        return await search.provider(self._database, own)

    async def remove(self, given: pb.RemoveProvider) -> bus_pb2.Done:
        await store.remove(self._database, given.account_id)
        return bus_pb2.Done()

    async def refresh_due(self) -> bool:
        """Reads again the cards that are due. Returns whether more may be due.

        That includes uploaded cards, since the operator's keys may have changed.
        """
        due = await store.take_due(self._database, self._refresh_s, _MAX_CONCURRENT)
        await all_of([self._refresh(each) for each in due])
        return len(due) == _MAX_CONCURRENT

    async def reindex_outdated(self) -> bool:
        """Reads again the stored cards that an earlier release has indexed. It fetches nothing."""
        outdated = await store.find_outdated(self._database, _REINDEX_BATCH)
        for each in outdated:
            await store.reindex(self._database, each, await self._read_stored(each))
        return bool(outdated)

    async def _read_stored(self, stored: Outdated) -> Entry:
        """Parses a provider's stored cards again. One that now fails keeps its projection."""
        given = pb.RegisterProvider.FromString(self._cipher.decrypt(stored.sealed_registration))

        async def read(written: str, projection: str, base_url: str | None) -> Card:
            try:
                return await self._read(written, stored.id, base_url, stored.card_url)
            except UnusableCard:
                return Card(written, Projection.model_validate_json(projection), stored.warnings)

        card = await read(stored.card, stored.projection, _base_of(given, stored.card_url))
        about_fetching = (each for each in stored.warnings if each.startswith(_ABOUT_FETCHING))
        card.warnings[:] = dict.fromkeys([*card.warnings, *about_fetching])
        if not (stored.extended_card and stored.extended_projection):
            return Entry(given, card, None)
        endpoint = _endpoint_of(card.projection)
        extended = await read(stored.extended_card, stored.extended_projection, endpoint)
        return Entry(given, card, extended)

    async def _refresh(self, due: DueRefresh) -> None:
        given = pb.RegisterProvider.FromString(self._cipher.decrypt(due.sealed_registration))
        try:
            entry = await self._fetch_cards(given, due)
        except (NotFetched, UnusableCard) as error:
            await store.record_failure(self._database, due, str(error))
        else:
            await store.refresh(self._database, due, entry, self._encrypt(given))

    async def _fetch_cards(self, given: pb.RegisterProvider, known: DueRefresh | None) -> Entry:
        url, written = None, given.card
        if not written:
            urls = (
                [given.card_url]
                if given.card_url
                else [given.base_url.rstrip("/") + p for p in CARD_PATHS]
            )
            urls.sort(key=lambda each: known is None or each != known.card_url)
            try:
                async with asyncio.timeout(_CARD_TIMEOUT_S):
                    url, written = await resolver.fetch_card(self._outbound, urls)
            except TimeoutError:
                raise NotFetched(f"No card came within {_CARD_TIMEOUT_S} s") from None
        card = await self._read(written, given.account_id, _base_of(given, url), url)
        return Entry(given, card, await self._extended(given, card, known))

    async def _extended(
        self, given: pb.RegisterProvider, card: Card, known: DueRefresh | None
    ) -> Card | None:
        """Fetches the extended card. A failure adds a warning, and keeps the last good card."""
        public = card.projection
        if not (given.credential and public.capabilities.extended_agent_card):
            if given.credential:
                card.warnings.append("The card declares no extended card, so none was asked for.")
            return None
        header = given.credential_header or "Authorization"
        is_bare = header.lower() == "authorization" and " " not in given.credential
        credential = {header: f"Bearer {given.credential}" if is_bare else given.credential}
        about = given.account_id, _endpoint_of(public), public.agent_card_url
        try:
            async with asyncio.timeout(_EXTENDED_CARD_TIMEOUT_S):
                written = await resolver.fetch_extended_card(
                    self._outbound, public.interfaces, credential
                )
            return await self._read(written, *about)
        except (NotFetched, UnusableCard, TimeoutError) as error:
            card.warnings.append(
                f"The extended card could not be had: {str(error) or 'timed out'}."
            )
        return (
            await self._read(known.extended_card, *about) if known and known.extended_card else None
        )

    async def _read(
        self, written: str, account_id: str, base_url: str | None, url: str | None
    ) -> Card:
        return await asyncio.to_thread(reading.read, written, account_id, base_url, self._keys, url)

    def _encrypt(self, given: pb.RegisterProvider) -> bytes:
        return self._cipher.encrypt(given.SerializeToString())


def _endpoint_of(card: Projection) -> str | None:
    return card.interfaces[0].url if card.interfaces else None


def _base_of(given: pb.RegisterProvider, card_url: str | None) -> str | None:
    if given.base_url or not card_url:
        return given.base_url or None
    parts = urlsplit(card_url)
    folder = parts.path.partition("/.well-known/")[0] if "/.well-known/" in parts.path else ""
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{folder}"
