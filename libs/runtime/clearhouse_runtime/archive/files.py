"""Archive files: JSON Lines in gzip, with a header and then one row of a table on each line."""

import contextlib
import gzip
import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

FORMAT = "clearhouse-archive"
VERSION = 1
MANIFEST = "SHA256SUMS"
SUFFIX = ".jsonl.gz"
TARGET_BYTES = 8 * 2**20
"""A file is closed once it has this much content. One larger record gets a file of its own."""

_DRAFT = ".partial"
_LINE = re.compile(r'\{"table":"(\w+)","row":(.*)\}')

Rows = dict[str, list[str]]
"""By table, each row as JSON. It stays text, since parsing would round the numbers of users."""


class ArchiveError(Exception):
    """Says what is wrong with a file or with the data, and what to do."""


@dataclass(frozen=True, slots=True)
class Entry:
    """What a database records of a file."""

    name: str
    """Its path within the archive's directory."""
    kind: str
    sha256: str
    size_bytes: int
    row_count: int
    companion: str | None = None
    pending: Sequence[str] | None = None


def write(directory: Path, service: str, kind: str, label: str, rows: Rows) -> Entry:
    """Returns once the file is durable and has been read back.

    The same rows give the same file, so a step that is repeated leaves no second copy.
    """
    count = sum(map(len, rows.values()))
    header = {"format": FORMAT, "version": VERSION, "service": service, "kind": kind, "rows": count}
    lines = [json.dumps(header, separators=(",", ":"))]
    lines += [f'{{"table":"{table}","row":{row}}}' for table in rows for row in rows[table]]
    content = gzip.compress("\n".join([*lines, ""]).encode(), compresslevel=6, mtime=0)
    digest = hashlib.sha256(content).hexdigest()
    name = f"{service}/{kind}/{label}-{digest[:16]}{SUFFIX}"
    entry = Entry(name, kind, digest, len(content), count)
    _store(directory, name, [content])
    if read([directory], entry) != {table: each for table, each in rows.items() if each}:
        raise ArchiveError(f"{directory / name} does not read back as it was written.")
    return entry


def read(directories: Sequence[Path], entry: Entry) -> Rows:
    """Returns the file's rows. Raises `ArchiveError` unless it is exactly what the entry says."""
    path, content = _verified(directories, entry)
    rows: Rows = {}
    try:
        first, *lines = gzip.decompress(content).decode().removesuffix("\n").split("\n")
        header = json.loads(first)
        if (header["format"], header["version"]) != (FORMAT, VERSION):
            raise ArchiveError(f"{path} has a format that this release cannot read: {first}")
        for line in lines:
            if (match := _LINE.fullmatch(line)) is None:
                raise ValueError(line)
            rows.setdefault(match[1], []).append(match[2])
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError):
        raise ArchiveError(f"{path} is not an archive file.") from None
    if len(lines) != entry.row_count:
        raise ArchiveError(f"{path} has {len(lines)} rows, and should have {entry.row_count}.")
    return rows


def verify(directories: Sequence[Path], entry: Entry) -> None:
    """Raises `ArchiveError` if the file is missing or has another checksum."""
    _verified(directories, entry)


def prepare(directory: Path) -> None:
    """Creates the directory, and removes what a run that was killed had begun to write."""
    with _explained("write to", directory):
        _make_directory(directory)
        (directory / _DRAFT).touch()
        (directory / _DRAFT).unlink()


def write_manifest(directory: Path, entries: Iterable[Entry]) -> None:
    """Lists the files as `sha256sum --check` reads it."""
    _store(directory, MANIFEST, (f"{each.sha256}  {each.name}\n".encode() for each in entries))


def read_manifest(directory: Path) -> dict[str, str]:
    """Returns the checksum of each file that the manifest lists, by name."""
    with _explained("read", path := directory / MANIFEST):
        lines = path.read_text(errors="replace").splitlines()
    return {name: digest for digest, _, name in (line.partition("  ") for line in lines)}


def _verified(directories: Sequence[Path], entry: Entry) -> tuple[Path, bytes]:
    paths = [directory / entry.name for directory in directories]
    with _explained("read", paths[0]):
        path = next((each for each in paths if each.exists()), None)
    if path is None:
        raise ArchiveError(f"{entry.name} is missing from {' and '.join(map(str, directories))}.")
    with _explained("read", path):
        if (size := path.stat().st_size) != entry.size_bytes:
            raise ArchiveError(f"{path} has {size} bytes, but was written with {entry.size_bytes}.")
        content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != entry.sha256:
        raise ArchiveError(f"{path} has been changed: its checksum is not the recorded one.")
    return path, content


def _store(directory: Path, name: str, parts: Iterable[bytes]) -> None:
    """A crash leaves the whole file under its name, or none."""
    draft, path = directory / _DRAFT, directory / name
    with _explained("write", path):
        _make_directory(path.parent)
        try:
            with open(draft, "wb", opener=lambda at, flags: os.open(at, flags, 0o640)) as file:
                file.writelines(parts)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        _sync(path.parent)


def _make_directory(path: Path) -> None:
    if not path.is_dir():
        _make_directory(path.parent)
        path.mkdir()
        _sync(path.parent)


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _explained(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ArchiveError(f"Cannot {verb} {path}: {error.strerror}.") from None
