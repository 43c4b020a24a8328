"""Builds the manual as a website."""

import argparse
import sys
from pathlib import Path

from website.build import build
from website.pages import ManualError

ROOT = Path(__file__).parents[1]

parser = argparse.ArgumentParser(prog="python -m website", description=__doc__)
parser.add_argument(
    "--mermaid",
    type=Path,
    metavar="FILE",
    help="a mermaid.min.js to serve with the site, for readers who cannot reach its CDN",
)
options = parser.parse_args()
if options.mermaid and not options.mermaid.is_file():
    parser.error(f"{options.mermaid} is not a file")
try:
    build(ROOT, ROOT / "site", mermaid=options.mermaid)
except ManualError as error:
    sys.exit(str(error))
print("The manual is in site/. `make docs-serve` serves it.")
