"""The file in which a running `clearhouse dev` gives its addresses and its operator key."""

import json
from pathlib import Path
from typing import Any

from clearhouse_cli.failure import Failure

DEFAULT_DATA_DIR = Path(".clearhouse")


def path_in(data_dir: Path) -> Path:
    """The file exists only while the exchange is ready."""
    return data_dir.expanduser() / "dev.json"


def read(data_dir: Path) -> Any:
    try:
        return json.loads(path_in(data_dir).read_bytes())
    except (OSError, ValueError):
        raise Failure(
            f"No exchange is ready in {data_dir}. Start clearhouse dev, or give its --data-dir."
        ) from None
