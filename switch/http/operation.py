"""A route, described once: the same description reads its requests and makes its OpenAPI entry."""

import json as standard_json
import logging
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, get_origin

import trio
from msgspec import DecodeError, Struct, ValidationError, convert, json, to_builtins
from msgspec.structs import fields
from starlette.requests import Request
from starlette.responses import Response

from ledger.errors import BadInput, LedgerUnavailable, quoted
from switch.http.backend import Backend
from switch.http.errors import JSON, Refusal, field_at_fault, misshapen

MAX_BODY_BYTES = 64 * 1024
BODY_SECONDS = 10
KEY_HEADER, KEY_PATTERN = "Idempotency-Key", "^[ -~]{1,200}$"
# An id, and never a code.
PATH_PATTERNS = {"card": "^[Cc][0-9]{1,15}$", "call": "^[A-Za-z0-9_.-]{1,100}$"}

log = logging.getLogger(__name__)


class Input(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


@dataclass(frozen=True)
class Asked:
    """A request that has the right shape."""

    backend: Backend
    role: str
    path: dict[str, str]
    key: str  # Empty if it has no Idempotency-Key.


@dataclass(frozen=True)
class Operation:
    method: str
    path: str
    name: str
    summary: str
    # Returns what is to be encoded as JSON, or JSON as bytes, or a whole response.
    handle: Callable[[Asked, Any], Awaitable[Any]]
    reply: Any  # The type of its JSON, or else its media type.
    takes: type[Struct] = Input  # The body of a POST, or else the query.
    status: int = 200
    writes: bool = False
    for_callers: bool = False
    is_long: bool = False  # It is given up if the client leaves.

    @property
    def has_body(self) -> bool:
        return self.method == "POST"

    async def answer(self, backend: Backend, request: Request) -> Response:
        given = None
        try:
            if request.scope["role"] != "operator" and not self.for_callers:
                raise Refusal("forbidden", "this needs the operator's token", "Authorization")
            asked = Asked(backend, request.scope["role"], _path(request), self._key(request))
            given = _query(request, Input if self.has_body else self.takes)
            body = await _body(request)
            if self.has_body:
                given = _decoded(body, self.takes)
            elif body.strip() not in (b"", b"{}"):
                raise Refusal("bad_input", f"{self.method} takes no body; filters go in the URL")
            reply = await self._handle(asked, given, request)
        except BadInput as error:
            return Refusal("bad_input", str(error), _at_fault(error, given, request)).response()
        except LedgerUnavailable as error:
            return Refusal("ledger_unavailable", str(error)).response()
        except Refusal as refusal:
            return refusal.response()
        except Exception:
            log.exception("request_failed", extra={"operation": self.name})
            advice = "the switch could not do that; its log says why"
            return Refusal("internal_error", advice).response()
        if isinstance(reply, Response):
            return reply
        text = reply if isinstance(reply, bytes) else json.encode(reply)
        return Response(text, self.status, media_type=JSON)

    async def _handle(self, asked: Asked, given: Struct, request: Request) -> Any:
        if not self.is_long:
            return await self.handle(asked, given)
        outcome: Any = Refusal("malformed", "the client has left")
        async with trio.open_nursery() as nursery:
            nursery.start_soon(cancel_on_leaving, request.receive, nursery.cancel_scope)
            try:
                outcome = await self.handle(asked, given)
            except Exception as error:  # Raised outside, where no group wraps it.
                outcome = error
            nursery.cancel_scope.cancel()
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _key(self, request: Request) -> str:
        keys = request.headers.getlist(KEY_HEADER) if self.writes else []
        # The header's draft puts the key in quotes, and most clients do not.
        keys = [re.sub(r'^"(.*)"$', r"\1", key) for key in keys]
        if len(keys) > 1 or (keys and not re.fullmatch(KEY_PATTERN, keys[0])):
            raise Refusal("bad_input", "give one key, of 1 to 200 ASCII characters", KEY_HEADER)
        return keys[0] if keys else ""


async def cancel_on_leaving(receive: Callable[[], Awaitable[Any]], scope: trio.CancelScope) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
    scope.cancel()


def _at_fault(error: BadInput, given: Struct | None, request: Request) -> str | None:
    if given is None or not fields(given):
        return next(iter(request.path_params), None)
    names = [field.encode_name for field in fields(given)]
    message = str(error)
    return field_at_fault(message, to_builtins(given)) or field_at_fault(
        message, dict.fromkeys(names)
    )


def _path(request: Request) -> dict[str, str]:
    for name, text in request.path_params.items():
        if not re.fullmatch(PATH_PATTERNS[name], text):
            advice = ", such as C000012; POST /api/cards/find takes a code" * (name == "card")
            raise Refusal("bad_input", f"name the {name} by its id{advice}", name)
    return request.path_params


def _query(request: Request, shape: type[Struct]) -> Struct:
    lists = {field.encode_name for field in fields(shape) if get_origin(_bare(field.type)) is list}
    values: dict[str, Any] = {}
    for name, text in request.query_params.multi_items():
        field = name if name.isalpha() else None
        if text.startswith(" ") and f"{name}=+".encode() in request.scope["query_string"]:
            # Or +4420 would select the area code 442.
            raise Refusal("bad_input", "a plus in a URL is a space; write it as %2B", field)
        if name in lists:
            values.setdefault(name, []).append(text)
        elif name in values:
            raise Refusal("bad_input", f"{quoted(name)} is given twice", field)
        else:
            values[name] = text
    try:
        query = convert(values, shape, strict=False)
    except ValidationError as error:
        raise misshapen(error, shape) from None
    for each in fields(shape):
        if each.encode_name in values and getattr(query, each.name) is None:
            raise Refusal("bad_input", "a URL has no null; leave it out", each.encode_name)
    return query


def _bare(kind: Any) -> Any:
    return kind.__origin__ if hasattr(kind, "__metadata__") else kind


async def _body(request: Request) -> bytes:
    body: bytes = b""
    with trio.move_on_after(BODY_SECONDS):
        while True:
            message = await request.receive()
            if message["type"] == "http.disconnect":
                raise Refusal("malformed", "the body was cut short")
            body += bytes(message.get("body", b""))
            if len(body) > MAX_BODY_BYTES:
                raise Refusal("too_large", f"a body has at most {MAX_BODY_BYTES:,} bytes")
            if not message.get("more_body"):
                return body
    raise Refusal("too_slow", f"the body did not arrive in {BODY_SECONDS} s")


def _decoded(body: bytes, shape: type[Struct]) -> Struct:
    try:
        given = json.decode(body or b"{}", type=shape)
        standard_json.loads(body or b"{}", object_pairs_hook=_refuse_repeats)
        return given
    except ValidationError as error:
        raise misshapen(error, shape) from None
    except (DecodeError, UnicodeError, RecursionError) as error:
        cause = error if isinstance(error, DecodeError) else "JSON is malformed"
        raise Refusal("malformed", f"the body's {cause}".replace("Input data", "JSON")) from None


def _refuse_repeats(members: list[tuple[str, Any]]) -> None:
    """msgspec would take the last of two amounts, and say nothing."""
    seen = set()
    for name, _ in members:
        if name in seen:
            raise Refusal("bad_input", f"{quoted(name)} is given twice", name)
        seen.add(name)
