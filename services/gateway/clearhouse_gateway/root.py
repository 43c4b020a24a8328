"""The routes outside `/v1`: health, and the API's documentation."""

import json
from collections.abc import Callable, Sequence
from functools import cache
from importlib import resources
from typing import Literal

from fastapi import APIRouter
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.responses import RedirectResponse, Response

from clearhouse import __version__
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.http import openapi
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.fields import Output
from clearhouse_gateway.http.route import Route

_ASSETS = {
    "swagger-ui-bundle.js": "text/javascript",
    "swagger-ui.css": "text/css",
    "favicon-32x32.png": "image/png",
}

router = APIRouter(tags=["Health"])


class Health(Output):
    status: Literal["ok"] = "ok"
    version: str = __version__


@router.get("/health")
async def health(call: Call) -> Health:
    """The gateway is running."""
    if not call.gateway.runtime.is_alive():
        raise Refusal(Code.UNAVAILABLE, "The gateway no longer reads its replies. Restart it.")
    return Health()


@router.get("/ready")
async def ready(call: Call) -> Health:
    """The gateway reaches its database, Kafka and Redis."""
    if problems := await call.gateway.runtime.problems():
        raise Refusal(Code.UNAVAILABLE, f"Not ready: {'; '.join(problems)}.")
    return Health()


@router.get("/", include_in_schema=False)
async def home(call: Call) -> Response:
    return RedirectResponse("docs")


@router.get("/docs", include_in_schema=False)
async def docs(call: Call) -> Response:
    return get_swagger_ui_html(
        title="Clearhouse API",
        openapi_url="/openapi.json",
        swagger_js_url="/docs/swagger-ui-bundle.js",
        swagger_css_url="/docs/swagger-ui.css",
        swagger_favicon_url="/docs/favicon-32x32.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{name}", include_in_schema=False)
async def docs_asset(call: Call, name: str) -> Response:
    if name not in _ASSETS:
        raise Refusal(Code.NOT_FOUND, "There is no such file.")
    headers = {"Cache-Control": "max-age=3600"}
    return Response(_asset(name), headers=headers, media_type=_ASSETS[name])


def document_router(routes: Callable[[], Sequence[Route]]) -> APIRouter:
    """Serves the document of the routes, which is made at its first use."""
    documents = APIRouter()
    render = cache(lambda: json.dumps(openapi.document(routes())))

    @documents.get("/openapi.json", include_in_schema=False)
    async def document(call: Call) -> Response:
        return Response(render(), media_type="application/json")

    return documents


@cache
def _asset(name: str) -> bytes:
    return (resources.files("fastapi_swagger.resources") / name).read_bytes()
