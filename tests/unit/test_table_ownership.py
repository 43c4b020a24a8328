"""A service declares what may be done to its tables. Of the CLI, only the audit names them."""

import ast
import re
from pathlib import Path

import pytest

import clearhouse_cli
from clearhouse_cli.services import declaration_of
from clearhouse_contracts.services import ServiceName
from clearhouse_runtime import schema

CLI = Path(clearhouse_cli.__file__).parent
AUDIT = CLI / "ops/audit"
# PostgreSQL's own views and functions belong to no service. `{` stands for a name put in later.
TABLE_IN_SQL = re.compile(
    r"\b(?:FROM|JOIN|INTO|UPDATE|TABLE|TRUNCATE)\s+(?!pg_|\w+\()([a-z_]+\b|\{)"
)


def tables_named_in(source):
    nodes = list(ast.walk(ast.parse(source)))
    texts = [ast.unparse(node) for node in nodes if isinstance(node, ast.JoinedStr)]
    texts += [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    return {name for text in texts for name in TABLE_IN_SQL.findall(text)}


def tables_made_by(migrations):
    sql = "".join(file.read_text() for file in migrations.glob("*.py"))
    created = re.findall(r"CREATE (?:UNLOGGED )?TABLE (\w+)", sql)
    return set(created) - set(re.findall(r"DROP TABLE (\w+)", sql))


def test_the_cli_names_no_table_outside_the_audit():
    named = {
        str(file.relative_to(CLI)): tables
        for file in CLI.rglob("*.py")
        if AUDIT not in file.parents and (tables := tables_named_in(file.read_text()))
    }
    assert named == {}


def test_the_search_finds_tables_where_there_are_some():
    assert tables_named_in((AUDIT / "ledger.py").read_text()) >= {"balances", "holds", "journal"}
    assert tables_named_in('db.execute(f"TRUNCATE {tables}")')


def test_reputation_and_the_mediator_alone_may_be_rebuilt():
    rebuilt = {name for name in ServiceName if declaration_of(name).derived_tables}
    assert rebuilt == {"reputation", "mediator"}


@pytest.mark.parametrize("name", ServiceName)
def test_a_service_declares_only_its_own_tables(name):
    service = declaration_of(name)
    of_runtime, own = map(tables_made_by, schema.version_locations(name))
    assert {column.table for column in service.encrypted} <= of_runtime | own
    # A table that a rebuild left out would get every event twice, and so would those who read on.
    if service.derived_tables:
        assert set(service.derived_tables) == own
        assert not service.publishes
