"""Named operators, the log of their actions, and the requests that wait for a second one."""

from clearhouse_runtime.migrate import run_script

revision = "gateway_0008"
down_revision = "gateway_0007"

OPERATORS = """
    CREATE TABLE operators (
        id uuid PRIMARY KEY,
        name text NOT NULL,
        name_key text NOT NULL,
        roles text[] NOT NULL,
        created_at timestamptz NOT NULL,
        created_by text,
        creators text[] NOT NULL DEFAULT '{}',
        key_id text UNIQUE,
        key_hash bytea,
        issuer text,
        subject text,
        disabled_at timestamptz,
        UNIQUE (issuer, subject)
    );
    CREATE UNIQUE INDEX operators_by_name ON operators (name_key)
        WHERE key_id IS NOT NULL AND disabled_at IS NULL;
    CREATE CONSTRAINT TRIGGER count_withdrawal AFTER UPDATE OF disabled_at ON operators
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION count_withdrawal();
"""

ACTION_LOG = """
    -- An action has two rows: the request, written before it runs, and then its outcome.
    CREATE TABLE action_log (
        number bigint PRIMARY KEY,
        action_id uuid NOT NULL,
        is_outcome boolean NOT NULL,
        entry text NOT NULL,  -- JSON, kept as text since it is hashed
        hash bytea NOT NULL,
        UNIQUE (action_id, is_outcome)
    );
    CREATE INDEX action_log_by_operator ON action_log ((entry::jsonb ->> 'operator'), action_id)
        WHERE NOT is_outcome;
    CREATE INDEX action_log_by_target ON action_log ((entry::jsonb ->> 'target'));
    CREATE INDEX action_log_by_account ON action_log ((entry::jsonb -> 'details' ->> 'account_id'));

    CREATE FUNCTION link_action() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        head action_log;
    BEGIN
        PERFORM pg_advisory_xact_lock(hashtext('action_log'));
        SELECT * INTO head FROM action_log ORDER BY number DESC LIMIT 1;
        NEW.number := coalesce(head.number, 0) + 1;
        NEW.hash := sha256(coalesce(head.hash, '') || convert_to(
            NEW.action_id || ' ' || NEW.is_outcome || ' ' || NEW.entry, 'UTF8'));
        RETURN NEW;
    END $$;
    CREATE TRIGGER link_action BEFORE INSERT ON action_log
    FOR EACH ROW EXECUTE FUNCTION link_action();
    CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON action_log
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
"""

APPROVALS = """
    CREATE TABLE approvals (
        id uuid PRIMARY KEY,
        kind text NOT NULL,
        account_id uuid NOT NULL,
        currency text NOT NULL,
        amount bigint NOT NULL,
        subject_id text,
        note text,
        warnings text[] NOT NULL,
        command_type text NOT NULL,
        command bytea NOT NULL,
        answer_type text NOT NULL,
        about uuid NOT NULL,
        requested_by text NOT NULL,
        requester_id uuid NOT NULL,
        request_key uuid NOT NULL,
        fingerprint bytea NOT NULL,
        created_at timestamptz NOT NULL,
        expires_at timestamptz NOT NULL,
        status text NOT NULL,
        decided_by text,
        decider_id uuid,
        decided_at timestamptz,
        reason text,
        error jsonb,
        result jsonb,
        CONSTRAINT two_people CHECK (
            status IN ('pending', 'rejected', 'expired') OR (decider_id <> requester_id) IS TRUE)
    );
    CREATE INDEX approvals_by_status ON approvals (status, id);
    CREATE INDEX approvals_by_subject ON approvals (subject_id);
    CREATE INDEX approvals_by_request ON approvals (request_key);

    -- What operators have moved alone in the last day.
    CREATE TABLE unapproved (
        request_key uuid PRIMARY KEY,
        fingerprint bytea NOT NULL,
        kind text NOT NULL,
        currency text NOT NULL,
        amount bigint NOT NULL,
        account_id uuid NOT NULL,
        subject_id text,
        operator_key text NOT NULL,
        at timestamptz NOT NULL DEFAULT now()
    );
    CREATE INDEX unapproved_by_account ON unapproved (account_id);
    CREATE INDEX unapproved_by_operator ON unapproved (operator_key);
    CREATE INDEX unapproved_by_time ON unapproved (at);
"""


def upgrade() -> None:
    run_script(OPERATORS + ACTION_LOG + APPROVALS)
