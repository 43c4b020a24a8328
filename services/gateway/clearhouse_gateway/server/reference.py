"""Serves the API's reference: the OpenAPI document, and a page that shows it."""

import asyncio
import json
from functools import cache
from importlib import resources

from fastapi.openapi.docs import get_swagger_ui_html
from starlette.responses import RedirectResponse, Response

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.server import openapi

_ASSETS = {
    "swagger-ui-bundle.js": "text/javascript",
    "swagger-ui.css": "text/css",
    "favicon-32x32.png": "image/png",
}

router = Router(tag=None, prefix="")


@router.get("/", access.PROBE)
async def home(call: Call) -> Response:
    root = call.gateway.settings.root_path
    return RedirectResponse(f"{root}/docs" if root else "docs")


@router.get("/docs", access.PROBE)
async def docs(call: Call) -> Response:
    root = call.gateway.settings.root_path
    return get_swagger_ui_html(
        title="Clearhouse API",
        openapi_url=f"{root}/openapi.json",
        swagger_js_url=f"{root}/docs/swagger-ui-bundle.js",
        swagger_css_url=f"{root}/docs/swagger-ui.css",
        swagger_favicon_url=f"{root}/docs/favicon-32x32.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{name}", access.PROBE)
async def docs_asset(call: Call, name: str) -> Response:
    if name not in _ASSETS:
        raise Refusal(Code.NOT_FOUND, "There is no such file.")
    headers = {"Cache-Control": "max-age=3600"}
    return Response(_asset(name), headers=headers, media_type=_ASSETS[name])


@router.get("/openapi.json", access.PROBE)
async def document(call: Call) -> Response:
    content = await asyncio.to_thread(_document, call.gateway.settings.root_path)
    return Response(content, media_type="application/json")


@cache
def _document(root: str) -> str:
    return json.dumps(openapi.document() | ({"servers": [{"url": root}]} if root else {}))


@cache
def _asset(name: str) -> bytes:
    return (resources.files("fastapi_swagger.resources") / name).read_bytes()
