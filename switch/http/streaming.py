"""A response that is sent as it is made, and that stops being made when its client leaves."""

import logging
from collections.abc import AsyncGenerator, Mapping
from contextlib import aclosing

import trio
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from ledger.errors import LedgerUnavailable
from switch.http.errors import Refusal
from switch.http.operation import cancel_on_leaving

log = logging.getLogger(__name__)


class Streamed(Response):
    """If making it fails, the connection ends without the last chunk, so the client can tell."""

    def __init__(
        self,
        chunks: AsyncGenerator[bytes, None],
        media_type: str,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        self._chunks, self.media_type, self.status_code = chunks, media_type, 200
        self.init_headers(headers)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        async with trio.open_nursery() as nursery, aclosing(self._chunks) as chunks:
            nursery.start_soon(cancel_on_leaving, receive, nursery.cancel_scope)
            try:
                if scope["method"] != "HEAD":
                    async for chunk in chunks:
                        await send({"type": "http.response.body", "body": chunk, "more_body": True})
                await send({"type": "http.response.body"})
            except (LedgerUnavailable, Refusal) as error:
                log.error("response_cut_short", extra={"error": str(error)})
            nursery.cancel_scope.cancel()
