"""Every route: the operations, their OpenAPI document, and the console's files at the root."""

from functools import partial
from pathlib import Path

from msgspec import json
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Route, WebSocketRoute

from switch.http.backend import Backend
from switch.http.errors import JSON, Refusal
from switch.http.guard import OPENAPI_PATH
from switch.http.openapi import document
from switch.http.operation import Operation
from switch.http.phone import Phones
from switch.http.routes import calls, cards, changes, records, status

OPERATIONS = [
    operation for part in (calls, cards, changes, records, status) for operation in part.OPERATIONS
]
CONSOLE = Path(__file__).with_name("console")
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def build_app(backend: Backend) -> Starlette:
    by_path: dict[str, dict[str, Operation]] = {}
    for operation in OPERATIONS:
        by_path.setdefault(operation.path, {})[operation.method] = operation
    routes: list[BaseRoute] = [
        WebSocketRoute("/api/phone", Phones(backend.switch).serve),
        _fixed(OPENAPI_PATH, json.encode(document(OPERATIONS)), JSON),
        *(
            Route(path, partial(_dispatch, backend, methods), methods=list(methods))
            for path, methods in sorted(by_path.items(), key=lambda item: "{" in item[0])
        ),
        *_console_files(),
    ]
    app = Starlette(routes=routes, exception_handlers={HTTPException: _no_route})
    app.router.redirect_slashes = False
    return app


async def _dispatch(backend: Backend, methods: dict[str, Operation], request: Request) -> Response:
    return await methods[request.method.replace("HEAD", "GET")].answer(backend, request)


def _console_files() -> list[Route]:
    """Read once, so that no request touches the disk or chooses a path on it."""
    return [
        _fixed(
            "/" + path.relative_to(CONSOLE).as_posix().removesuffix("index.html"),
            path.read_bytes(),
            _MEDIA_TYPES[path.suffix],
        )
        for path in sorted(CONSOLE.rglob("*"))
        if path.suffix in _MEDIA_TYPES
    ]


def _fixed(path: str, content: bytes, media_type: str) -> Route:
    async def answer(request: Request) -> Response:
        return Response(content, media_type=media_type)

    return Route(path, answer)


async def _no_route(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException) and error.status_code == 405:
        refusal = Refusal("method_not_allowed", "this route does not take that method")
        return refusal.response(error.headers)
    return Refusal("not_found", f"there is no such route; {OPENAPI_PATH} lists them").response()
