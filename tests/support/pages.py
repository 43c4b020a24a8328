"""Reads the pages of the manual, for the tests that run their examples."""

from markdown_it import MarkdownIt

from tests.support.programs import ROOT


def tokens(text):
    return MarkdownIt().parse(text)


def blocks(page, language):
    """Returns the code of a page's fenced blocks in one language. `page` is from the root."""
    fences = (each for each in tokens((ROOT / page).read_text()) if each.type == "fence")
    return [each.content for each in fences if each.info.partition(" ")[0] == language]
