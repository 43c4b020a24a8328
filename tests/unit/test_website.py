"""The manual builds as a website, in which every link leads somewhere and nothing is missing."""

import html
import re
from pathlib import Path

import pytest
import typer
from markdown_it import MarkdownIt

from clearhouse_cli.main import app
from tests.support.programs import ROOT, output_of
from website.build import build
from website.pages import ManualError

pytestmark = pytest.mark.server  # Zensical and git are other programs.

DOCS_PATH = re.compile(r"(?<![\w/])docs/([\w/-]+)\.md(?:#([\w-]+))?")
INDEX = "# Manual\n\n## Guides\n\n| Page | For |\n|---|---|\n| [Pay](guides/pay.md) | Paying |\n"
SMALL_MANUAL = {
    "README.md": "# Shop\n\n## Try it\n\nSee [the fees](docs/guides/pay.md#fees).\n",
    "docs/index.md": INDEX,
    "docs/guides/pay.md": "# Pay\n\n## Fees\n\n[Run](../../pay.py) [it](../../README.md#try-it).\n"
    "\n`[no](link.md)`\n\n```python\nhandlers[0](nothing)\n```\n",
    "libs/npm/README.md": "# Package\n",
    "pay.py": "print('paid <in full>')\n",
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "site"
    build(ROOT, folder)
    return folder


def article(site, page):
    """The HTML of a page's own content. `page` is its path in docs/, without the suffix."""
    text = (site / page.removesuffix("index") / "index.html").read_text()
    return text[text.index("<article") : text.index("</article>")]


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", markup)).split())


def dead_paths(site, text):
    return [
        found[0]
        for found in DOCS_PATH.finditer(text)
        if not (ROOT / "docs" / f"{found[1]}.md").is_file()
        or (found[2] and f'id="{found[2]}"' not in article(site, found[1]))
    ]


def build_small(root, changes):
    for name, text in (SMALL_MANUAL | changes).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    build(root, root / "site", generated=False)
    return root / "site"


def test_the_pages_that_code_and_deploy_files_name_exist(site):
    if not (ROOT / ".git").exists():
        pytest.skip("This is not a git checkout")
    others = f":!{Path(__file__).relative_to(ROOT)}"
    lines = output_of("git", "grep", "-I", "docs/", "--", ".", others).splitlines()
    assert any("docs/alerts.md#" in line for line in lines)
    assert [line for line in lines if dead_paths(site, line.partition(":")[2])] == []


def test_a_page_or_a_heading_that_code_names_in_vain_is_found(site):
    text = "docs/concepts.md#glossary, docs/concepts.md#nothing and docs/nothing.md."
    assert dead_paths(site, text) == ["docs/concepts.md#nothing", "docs/nothing.md"]


def test_each_page_has_the_same_blocks_as_on_github(site):
    """The site's Markdown is stricter. It needs an empty line before a list, for example."""
    github = MarkdownIt().enable("table")

    def blocks(markup):
        return re.findall(r"<(h[1-6]|ul|ol|li|tr|pre|blockquote)\b", markup)

    for path in sorted(ROOT.glob("docs/**/*.md")):
        page = path.relative_to(ROOT / "docs").with_suffix("").as_posix()
        expected = blocks(github.render(path.read_text()))
        assert blocks(article(site, page))[: len(expected)] == expected, page


def test_the_python_reference_has_every_public_name(site):
    entries = {}
    for folder in (site / "reference/python").glob("clearhouse*"):
        text = article(site, f"reference/python/{folder.name}")
        entries.update(re.findall(r'<h\d id="([\w.]+)"(.*?)(?=<h\d|\Z)', text, re.S))

    def is_shown(name):
        """A field is listed with its class, and AsyncClient refers to Client for its calls."""
        owner, _, member = name.rpartition(".")
        as_field = f">{member}<" in entries.get(owner, "")
        return as_field or bool({name, name.replace(".AsyncClient.", ".Client.")} & set(entries))

    pinned = (ROOT / "tests/sdk/public_names.txt").read_text().splitlines()
    names = [re.match(r"[\w.]+", line.replace("[", "."))[0] for line in pinned]
    assert [name for name in names if not is_shown(name)] == []
    assert "-> Escrow " in words(entries["clearhouse.Client.get_escrow"])
    assert "-> Iterator[Escrow] " in words(entries["clearhouse.Client.list_escrows"])


def test_the_command_reference_has_every_command_with_its_options_and_examples(site):
    page = article(site, "reference/cli")
    entries = dict(re.findall(r'<h\d id="(clearhouse-[\w-]+)"(.*?)(?=<h\d|\Z)', page, re.S))

    def commands(group, path):
        for name, command in getattr(group, "commands", {}).items():
            if not command.hidden:
                yield f"{path}-{name}", command
                yield from commands(command, f"{path}-{name}")

    expected = dict(commands(typer.main.get_command(app), "clearhouse"))
    assert set(entries) == set(expected) > {"clearhouse-pay", "clearhouse-tokens-create"}
    for anchor, command in expected.items():
        shown = [each for each in command.params if not each.hidden]
        flags = [flag for each in shown for flag in each.opts if flag.startswith("-")]
        for text in command.help, command.epilog, *flags, *(each.help for each in shown):
            plain = " ".join((text or "").split()).replace("`", "")
            assert plain in words(entries[anchor]).replace("`", ""), anchor


def test_a_file_outside_the_manual_gets_a_page(tmp_path):
    site = build_small(tmp_path, {})
    links = re.findall(r'<a href="([^"#]+)', article(site, "guides/pay"))
    script, readme = (article(site, f"guides/pay/{link}") for link in links)
    assert "print('paid <in full>')" in words(script)
    assert 'href="../../guides/pay/#fees"' in readme


@pytest.mark.parametrize(
    ("page", "addition", "complaint"),
    [
        ("docs/guides/pay.md", "[x](refund.md)", "docs/guides/pay.md links to refund.md"),
        ("docs/guides/pay.md", "![x](../images/fee.png)", "links to ../images/fee.png"),
        ("docs/guides/pay.md", "[x](../../refund.py)", "links to ../../refund.py"),
        ("docs/guides/pay.md", "[x](#taxes)", "#taxes"),
        ("docs/guides/pay.md", "[x](../../README.md#buy-it)", "#buy-it"),
        ("CONTRIBUTING.md", "[x](docs/guides/pay.md#taxes)", "#taxes"),
        ("libs/npm/README.md", "[x](../../docs/refund.md)", "libs/npm/README.md links to"),
        ("docs/guides/refund.md", "# Refund", "docs/guides/refund.md has no row in docs/index.md"),
    ],
)
def test_a_fault_fails_the_build(tmp_path, page, addition, complaint):
    with pytest.raises(ManualError, match=re.escape(complaint)):
        build_small(tmp_path, {page: f"{SMALL_MANUAL.get(page, '')}\n{addition}\n"})
    assert not (tmp_path / "site").exists()
