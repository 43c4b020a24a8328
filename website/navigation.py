"""Makes the site's navigation from docs/index.md, so that the list of pages exists once.

Each heading of the index is a section. Each table row that starts with a link is a page in it.
"""

import re
from collections.abc import Iterable, Mapping

from website.pages import INDEX, OUTSIDE, ManualError

Navigation = list[dict[str, "str | Navigation"]]

_HEADING = re.compile(r"(##+) (.+)")
_ROW = re.compile(r"\| \[([^]]+)\]\(([^)#]+\.md)\)")


def from_index(index: str, pages: Iterable[str], below: Mapping[str, Navigation]) -> Navigation:
    """Refuses an index that lacks one of `pages`. `below` gives some pages their subpages."""
    navigation: Navigation = [{"Home": INDEX}]
    open_sections, listed = [navigation], {INDEX}
    for line in index.splitlines():
        if heading := _HEADING.fullmatch(line):
            del open_sections[len(heading[1]) - 1 :]
            section: Navigation = []
            open_sections[-1].append({heading[2]: section})
            open_sections.append(section)
        elif row := _ROW.match(line):
            title, page = row.groups()
            listed.add(page)
            open_sections[-1].append(
                {title: [{"Overview": page}, *below[page]] if page in below else page}
            )
    unlisted = [
        f"docs/{page} has no row in docs/{INDEX}, so the navigation would lack it."
        for page in sorted(pages)
        if page.endswith(".md") and page not in listed and not page.startswith(f"{OUTSIDE}/")
    ]
    if unlisted:
        raise ManualError("\n".join(unlisted))
    return navigation
