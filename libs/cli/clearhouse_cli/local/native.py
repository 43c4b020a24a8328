"""Finds the engines that are installed on the machine, or that `make engines` put in the venv."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from clearhouse_cli.failure import Failure

_IN_VENV = Path(sys.prefix, "opt")
_REMEDY = "Install it, or run 'make engines' in the checkout."


def java() -> Path:
    home = os.environ.get("JAVA_HOME")
    if found := _find("java", *([Path(home, "bin")] if home else [])):
        return found
    raise Failure(f"Apache Kafka needs Java 17 or later, which was not found. {_REMEDY}")


def kafka_libraries() -> Path:
    """Returns the folder of the broker's jars: in `KAFKA_HOME` if that is set, else in the venv."""
    home = os.environ.get("KAFKA_HOME")
    libraries = Path(home or _IN_VENV / "kafka", "libs").absolute()
    if any(libraries.glob("kafka_2.*.jar")):
        return libraries
    if home:
        raise Failure(f"KAFKA_HOME does not hold Apache Kafka: {libraries} lacks the broker's jar.")
    raise Failure(
        "Apache Kafka was not found. Run 'make engines' in the checkout, "
        "or set KAFKA_HOME to an unpacked release of Kafka 4."
    )


def redis_server() -> Path:
    if found := _find("valkey-server") or _find("redis-server"):
        return found
    raise Failure(f"Neither Valkey nor Redis was found. {_REMEDY}")


def postgres_installations() -> dict[int, Path]:
    """Returns the folder of programs for each major version of PostgreSQL that is installed."""
    # Debian and Red Hat keep the server's programs out of PATH.
    servers = [
        *Path("/usr").glob("pgsql-*/bin/initdb"),
        *Path("/usr/lib/postgresql").glob("*/bin/initdb"),
        *filter(None, [_find("initdb")]),
    ]
    found = {}
    for initdb in servers:
        said = subprocess.run([initdb, "--version"], capture_output=True, text=True).stdout
        if version := re.search(r"\(PostgreSQL\) (\d+)", said):
            found[int(version[1])] = initdb.resolve().parent
    return found


def newest_postgres() -> Path:
    """Returns the folder of programs of the newest PostgreSQL that is installed."""
    installed = postgres_installations()
    if max(installed, default=0) < 15:
        raise Failure(f"PostgreSQL 15 or later was not found. {_REMEDY}")
    return installed[max(installed)]


def _find(name: str, *first: Path) -> Path | None:
    places = *first, _IN_VENV / "engines/bin", os.environ.get("PATH", os.defpath)
    found = shutil.which(name, path=os.pathsep.join(map(str, places)))
    return Path(found).absolute() if found else None
