"""Who may ask: no other site, no other name for this host, and only with a role's token."""

import ipaddress
import re
from base64 import urlsafe_b64decode
from collections.abc import Callable, Collection
from contextlib import suppress

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from switch.http.errors import Refusal
from switch.network import Address

RoleOf = Callable[[str], str | None]  # From a token, which may be empty. None if it is wrong.

OPENAPI_PATH = "/api/openapi.json"
# A browser's WebSocket cannot set a header. It offers this protocol, and `bearer.` with its token
# in base64url as a second one.
WEBSOCKET_PROTOCOL, _TOKEN_PROTOCOL = "cardswitch", "bearer."
SAFE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self';"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?", re.ASCII)


class Guard:
    """Around the whole application. Under /api, it leaves the role in `scope["role"]`."""

    def __init__(self, app: ASGIApp, names: Collection[str], role_of: RoleOf) -> None:
        self._app, self._role_of = app, role_of
        self._names = {name.lower() for name in names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SAFE_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_site(scope, headers)
            if scope["path"].startswith("/api/") and scope["path"] != OPENAPI_PATH:
                scope["role"] = self._role(scope, headers)
        except Refusal as refusal:
            await refusal.response()(scope, receive, send_safely)
        else:
            await self._app(scope, receive, send_safely)

    def _check_site(self, scope: Scope, headers: Headers) -> None:
        """Another site's page can reach loopback, and can point its own name there."""
        host = headers.get("host", "").lower()
        parts = _HOST.fullmatch(host)
        if not (parts and self._is_ours(parts[1] or parts[2], scope["server"][0])):
            advice = "this switch does not go by that name; `serve --http-name` adds one"
            raise Refusal("forbidden", advice, "Host")
        ours = f"{scope['scheme'].replace('ws', 'http')}://{host}"
        # An image or a script from another site comes with no Origin.
        embedded = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if any(origin.lower() != ours for origin in headers.getlist("origin")) or (
            embedded and scope["path"].startswith("/api/")
        ):
            raise Refusal("forbidden", "another site may not use this switch", "Origin")

    def _is_ours(self, name: str, reached: str) -> bool:
        with suppress(ValueError):
            if ipaddress.ip_address(name) == ipaddress.ip_address(reached):
                return True
        return name in self._names or Address(name, 0).is_loopback

    def _role(self, scope: Scope, headers: Headers) -> str:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        # Starlette reads a header's bytes as Latin-1.
        raw = token.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        for protocol in scope.get("subprotocols", ()):
            if protocol.startswith(_TOKEN_PROTOCOL):
                with suppress(ValueError):
                    raw = urlsafe_b64decode(protocol.removeprefix(_TOKEN_PROTOCOL) + "==")
        if (role := self._role_of(raw.decode(errors="replace"))) is None:
            raise Refusal("unauthorized", "the token is missing or wrong", "Authorization")
        return role
