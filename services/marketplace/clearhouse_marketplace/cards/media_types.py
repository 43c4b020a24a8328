"""Media types, as cards and searches spell them."""

import re

ANY = "*/*"

_SHORT_FORMS = {
    ANY: "* any all",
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
    "image/gif": "gif",
    "image/jpeg": "jpeg jpg",
    "image/png": "png",
    "image/svg+xml": "svg",
    "image/webp": "webp",
    "audio/mpeg": "mp3",
    "audio/wav": "wav",
    "video/mp4": "mp4",
}
_FULL_FORMS = {short: full for full, shorts in _SHORT_FORMS.items() for short in shorts.split()}
_SYNONYMS = {
    "application/x-yaml": "application/yaml",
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


def full_form(written: str) -> str:
    """Drops the parameters and the case, and spells out a short form such as `json`."""
    kind = re.sub(r"\s*/\s*", "/", written.partition(";")[0].strip().lower())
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
