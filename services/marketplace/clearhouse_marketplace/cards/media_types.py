"""Media types, as cards and searches spell them."""

import re

ANY = "*/*"
FILE = "file"
"""Stands for each type but those in `NO_FILES`, as a file part does in A2A."""
NO_FILES = "text/plain", "application/json"

_SHORT_FORMS = {
    ANY: "* any all",
    FILE: "files",
    "text/plain": "text txt plain plaintext string",
    "application/json": "json data",
    "image/*": "image images",
    "audio/*": "audio voice",
    "video/*": "video",
    "application/pdf": "pdf",
    "application/xml": "xml",
    "application/yaml": "yaml yml",
    "application/zip": "zip",
    "application/vnd.openxmlformats-officedocument.wordprocessingml.document": "docx",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": "xlsx",
    "application/vnd.openxmlformats-officedocument.presentationml.presentation": "pptx",
    "text/csv": "csv",
    "text/html": "html",
    "text/markdown": "markdown md",
    "text/tab-separated-values": "tsv",
    "image/avif": "avif",
    "image/bmp": "bmp",
    "image/heic": "heic",
    "image/tiff": "tiff tif",
    "image/gif": "gif",
    "image/jpeg": "jpeg jpg",
    "image/png": "png",
    "image/svg+xml": "svg",
    "image/webp": "webp",
    "audio/aac": "aac",
    "audio/flac": "flac",
    "audio/mp4": "m4a",
    "audio/mpeg": "mp3",
    "audio/ogg": "ogg",
    "audio/opus": "opus",
    "audio/wav": "wav",
    "video/mp4": "mp4",
    "video/quicktime": "mov",
    "video/webm": "webm",
}
_FULL_FORMS = {short: full for full, shorts in _SHORT_FORMS.items() for short in shorts.split()}
_SYNONYMS = {
    "application/x-yaml": "application/yaml",
    "audio/m4a": "audio/mp4",
    "audio/x-m4a": "audio/mp4",
    "audio/x-aac": "audio/aac",
    "audio/x-flac": "audio/flac",
    "image/tif": "image/tiff",
    "audio/mp3": "audio/mpeg",
    "audio/wave": "audio/wav",
    "audio/x-wav": "audio/wav",
    "image/jpg": "image/jpeg",
    "image/svg": "image/svg+xml",
    "text/json": "application/json",
    "text/x-markdown": "text/markdown",
    "text/xml": "application/xml",
    "text/yaml": "application/yaml",
}


def bare(written: str) -> str:
    """Drops only the parameters and the case, as an earlier release does."""
    return written.partition(";")[0].strip().lower()


def full_form(written: str) -> str:
    """Drops the parameters and the case, and spells out a short form such as `json`."""
    kind = "/".join(each.strip() for each in bare(written).split("/"))
    if "/" not in kind:
        return _FULL_FORMS.get(kind.removeprefix("."), kind)
    # A plus that was not escaped in a query string arrives as a space.
    return f"{kind}*" if kind.endswith("/") else kind.replace(" ", "+")


def canonical(written: str) -> str:
    """The full form, and the same one for a type that has several names."""
    kind = full_form(written)
    return _SYNONYMS.get(kind, kind)


def all_in(written: str) -> list[str]:
    """The full forms of a list that is written like an `Accept` header."""
    return list(filter(None, map(full_form, re.sub('"[^"]*"', "", written).split(","))))
