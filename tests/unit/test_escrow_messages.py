"""The escrow's model against its protobuf messages, which are matched by field name."""

import pytest
from google.protobuf.message_factory import GetMessageClass

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_escrow import dispatch, messages
from clearhouse_escrow.model import Escrow, Labels
from tests.support.escrows import PLAIN, WITH_EVERYTHING

NOT_COPIED_AS_IS = {
    *("fee", "labels", "depends_on", "deliverables", "safeguards", "paid_out", "progress"),
    *("protection", "bonds", "deadlines", "offers", "frozen", "pauses", "metadata", "bill"),
    *("holders", "concessions", "reservation", "settling"),  # Internal: no event shows them.
}


def value_of(message, name):
    has_presence = message.DESCRIPTOR.fields_by_name[name].has_presence
    return optional(message, name) if has_presence else getattr(message, name)


@pytest.mark.parametrize("escrow", [PLAIN, WITH_EVERYTHING], ids=["plain", "with everything"])
def test_every_plain_field_shows_under_its_own_name(escrow):
    expected = {name: getattr(escrow, name) for name in set(Escrow._fields) - NOT_COPIED_AS_IS}
    expected |= escrow.labels._asdict()
    detail = messages.detail(escrow)
    assert {name: value_of(detail, name) for name in expected} == expected


def test_a_draft_gives_every_field_of_the_labels():
    assert set(Labels._fields) <= set(pb.CreateEscrows.Draft.DESCRIPTOR.fields_by_name)
    command = pb.CreateEscrows(drafts=[WITH_EVERYTHING.labels._asdict(), {}, {"task_id": ""}])
    assert [draft.labels for draft in messages.drafts_of(command)] == [
        WITH_EVERYTHING.labels,
        Labels(),
        Labels(task_id=""),
    ]


def test_a_receipt_leaves_out_free_text():
    (receipt,) = messages.receipts([WITH_EVERYTHING]).escrows
    present = {field.name for field, _ in receipt.ListFields()}
    assert "group_id" in present
    assert "freeze" not in present
    assert not present & {"task_id", "task_type", "dispute_reason", "refund_reason", "deliverables"}


def test_every_command_about_one_escrow_has_a_rule():
    about_one = [
        GetMessageClass(each)
        for each in pb.DESCRIPTOR.message_types_by_name.values()
        if {"caller", "escrow_id"} <= set(each.fields_by_name) and not each.name.startswith("Read")
    ]
    sent_over_http = {pb.PutDocument, pb.ExportHistory}
    assert {kind for kind in about_one if not dispatch.takes(kind())} == sent_over_http
