"""Serves the console's files, and tells it where operators sign in."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.responses import JSONResponse, Response

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router

router = Router(tag=None, prefix="")

_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",  # Asked for anew by its ETag, so an upgrade shows at once.
}


class _File(NamedTuple):
    content: bytes
    media_type: str
    etag: str


@router.get("/console", access.PROBE)
async def console(call: Call) -> Response:
    return await console_file(call, "index.html")


@router.get("/console/provider.json", access.PROBE)
async def identity_provider(call: Call) -> Response:
    settings = call.gateway.settings
    provider = {
        "issuer": settings.operator_oidc_issuer,
        "client_id": settings.operator_oidc_client_id,
        "audience": next(iter(settings.operator_oidc_audience or ()), None),
        "scope": settings.operator_oidc_scope,
    }
    return JSONResponse(provider if provider["issuer"] else None, headers=_HEADERS)


@router.get("/console/{name:path}", access.PROBE)
async def console_file(call: Call, name: str) -> Response:
    root = call.gateway.settings.root_path
    if (file := _files(root).get(name)) is None:
        raise Refusal(Code.NOT_FOUND, f"There is no such file. The console is at {root}/console.")
    policy = _policy(call.gateway.settings.operator_oidc_issuer)
    headers = _HEADERS | {"Content-Security-Policy": policy, "ETag": file.etag}
    if file.etag in call.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(file.content, headers=headers, media_type=file.media_type)


def _policy(issuer: str | None) -> str:
    """The console may call the exchange and the operators' identity provider, and nobody else."""
    provider = urlsplit(issuer or "")
    origins = f"'self' {provider.scheme}://{provider.netloc}" if issuer else "'self'"
    return f"{_POLICY}; connect-src {origins}"


@cache
def _files(root: str) -> dict[str, _File]:
    files = {}
    for path in _FOLDER.rglob("*"):
        if media_type := _TYPES.get(path.suffix):
            content = path.read_bytes()
            if path.suffix == ".html":  # The scripts learn the root from their own address.
                content = content.replace(b'="/console/', f'="{root}/console/'.encode())
            etag = f'"{hashlib.sha256(content).hexdigest()[:20]}"'
            files[path.relative_to(_FOLDER).as_posix()] = _File(content, media_type, etag)
    return files
