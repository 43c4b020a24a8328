"""The bytes of deliveries and evidence, which come over internal HTTP and never over the bus."""

from collections.abc import Sequence

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_escrow import checks, messages, store
from clearhouse_escrow.model import Submission
from clearhouse_runtime.database import Database
from clearhouse_runtime.postgres.queries import by_column, page_bounds
from clearhouse_runtime.writes import Writes

PRUNE_INTERVAL_S = 60
_MAX_FULL_CONTENT_BYTES = 24 * 2**20


async def put(database: Database, request: pb.PutDocument) -> bus_pb2.Done:
    """Stores a document as unclaimed. The command that follows claims it, unless it is refused."""
    escrow = await store.find(database, request.escrow_id)
    checks.require_party(escrow, messages.caller_of(request.caller), "hand in anything")
    if escrow.held:
        await database.fetch(
            """
            INSERT INTO documents VALUES ($1, $2, $3, $4, now()) ON CONFLICT (escrow_id, hash)
            DO UPDATE SET unclaimed_since = now() WHERE documents.unclaimed_since IS NOT NULL
            """,
            *(escrow.id, request.hash, request.content, request.outline),
        )
    return bus_pb2.Done()


def claim(writes: Writes, submissions: Sequence[Submission]) -> None:
    """Stores the submissions, and marks their documents so that `prune` keeps them."""
    writes.add(
        "submitted",
        """
        INSERT INTO submissions (escrow_id, id, kind, submitter_id, hash, submitted_at)
        SELECT * FROM unnest($1::uuid[], $2::uuid[], $3::text[], $4::uuid[], $5::text[],
                             $6::timestamptz[])
        RETURNING escrow_id, hash
        """,
        *by_column(
            (
                (s.escrow_id, s.id, s.kind, s.submitter_id, s.document_hash, s.submitted_at)
                for s in submissions
            ),
            6,
        ),
    )
    writes.add(
        "claimed",
        """
        UPDATE documents SET unclaimed_since = NULL FROM submitted
        WHERE documents.escrow_id = submitted.escrow_id AND documents.hash = submitted.hash
        """,
    )


async def prune(database: Database) -> None:
    """Deletes documents whose command was refused or lost. A retry uploads its document again."""
    await database.fetch(
        "DELETE FROM documents WHERE unclaimed_since < now() - interval '1 minute'"
    )


async def delivery(database: Database, escrow_id: str, number: int, whole: bool) -> bytes:
    """Reads the delivery with this number, counted from 1: in full, or only its outline."""
    ((document,),) = await database.fetch(
        """
        SELECT CASE WHEN $3 THEN content ELSE outline END
        FROM submissions JOIN documents USING (escrow_id, hash)
        WHERE escrow_id = $1 AND kind = 'delivery' ORDER BY id OFFSET $2 LIMIT 1
        """,
        *(escrow_id, number - 1, whole),
    )
    return bytes(document)


async def evidence(database: Database, query: pb.ReadEvidence) -> pb.EvidenceList:
    """Lists evidence as outlines. With `whole`, the smallest pieces come in full, up to 24 MiB."""
    escrow = await store.find(database, query.escrow_id)
    checks.require_reader(escrow, messages.caller_of(query.caller))
    rows = await database.fetch(
        """
        SELECT id, submitter_id, submitted_at,
               CASE WHEN sum(length(content)) OVER (ORDER BY length(content), id) <= $3
                    THEN content ELSE outline END AS document
        FROM submissions JOIN documents USING (escrow_id, hash)
        WHERE escrow_id = $1 AND kind = 'evidence' AND id = coalesce($2, id) AND id < $4
        ORDER BY id DESC LIMIT $5 OFFSET $6
        """,
        *(escrow.id, query.evidence_id or None, _MAX_FULL_CONTENT_BYTES if query.whole else 0),
        *page_bounds(query.page),
    )
    found = [pb.Evidence(**dict(row)) for row in rows]
    return pb.EvidenceList(evidence=found, total=sum(escrow.progress.evidence))
