"""Providers, what they can be found by, their dealings, and work with its bids."""

from clearhouse_runtime.migrate import run_script

revision = "marketplace_0001"
down_revision = None


def upgrade() -> None:
    run_script("""
        -- A provider that leaves keeps its row, without a card, so that its record stays.
        CREATE TABLE providers (
            id uuid PRIMARY KEY,
            revision bigint NOT NULL DEFAULT 1,
            sealed_registration bytea,
            labels bytea,
            entitled_ids uuid[] NOT NULL DEFAULT '{}',
            card_url text,
            card text,
            projection text,
            extended_card text,
            extended_projection text,
            warnings text[] NOT NULL DEFAULT '{}',
            availability double precision,
            refresh_error text,
            refreshed_at timestamptz,
            refresh_at timestamptz,
            weight double precision NOT NULL DEFAULT 0,
            merit double precision NOT NULL DEFAULT 0,
            contracts bigint NOT NULL DEFAULT 0,
            counterparties bigint NOT NULL DEFAULT 0
        );
        CREATE INDEX providers_due ON providers (refresh_at) WHERE refresh_at IS NOT NULL;

        -- One row for each skill of each card.
        CREATE TABLE listings (
            provider_id uuid NOT NULL,
            score double precision NOT NULL,
            audience uuid[],  -- NULL for the public card
            skill_id text,
            currency text,
            price bigint,
            terms text[] NOT NULL,
            words tsvector NOT NULL
        );
        CREATE INDEX listings_by_provider ON listings (provider_id);
        CREATE INDEX listings_in_order ON listings (score DESC, provider_id DESC);
        CREATE INDEX listings_by_term ON listings USING gin (terms) WITH (fastupdate = off);
        CREATE INDEX listings_by_word ON listings USING gin (words) WITH (fastupdate = off);
        CREATE INDEX listings_by_price ON listings (currency, price) WHERE price IS NOT NULL;

        CREATE TABLE dealings (
            provider_id uuid,
            counterparty_id uuid,
            paid double precision NOT NULL,
            paid_back double precision NOT NULL,
            failed double precision NOT NULL,
            late double precision NOT NULL,
            disputed double precision NOT NULL,
            PRIMARY KEY (provider_id, counterparty_id)
        );

        -- The columns beside `body` repeat what it is looked up by.
        CREATE TABLE work (
            id uuid PRIMARY KEY,
            consumer_id uuid NOT NULL,
            holders uuid[] NOT NULL,
            provider_id uuid,
            escrow_id uuid UNIQUE,
            status text NOT NULL,
            all_of text[] NOT NULL,
            one_of text[] NOT NULL,
            min_trust double precision NOT NULL,
            bids_until timestamptz,
            due_at timestamptz,
            body bytea NOT NULL
        );
        CREATE INDEX work_by_consumer ON work (consumer_id, id);
        CREATE INDEX work_by_provider ON work (provider_id, id) WHERE provider_id IS NOT NULL;
        CREATE INDEX work_by_status ON work (status, id);
        CREATE INDEX work_open ON work (bids_until) WHERE bids_until IS NOT NULL;
        CREATE INDEX work_due ON work (due_at) WHERE due_at IS NOT NULL;

        CREATE TABLE bids (
            work_id uuid,
            provider_id uuid,
            body bytea NOT NULL,
            PRIMARY KEY (work_id, provider_id)
        );
    """)
