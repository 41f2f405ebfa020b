"""Every refusal has one shape: a reason for programs, a message for people, and the field."""

import re
from collections.abc import Mapping
from typing import Any, cast

from msgspec import MsgspecError, Struct, inspect, json
from starlette.responses import Response

from ledger.codes import without_codes
from ledger.errors import quoted

JSON = "application/json"
# Any other reason is the ledger's, for a request that the card's state does not allow: 409.
STATUSES = {
    "malformed": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "unknown_card": 404,
    "unknown_call": 404,
    "unknown_batch": 404,
    "unknown_voucher": 404,
    "method_not_allowed": 405,
    "too_slow": 408,
    "too_large": 413,
    "bad_input": 422,
    "bad_amount": 422,
    "key_reused": 422,
    "too_many_requests": 429,
    "internal_error": 500,
    "ledger_unavailable": 503,
    "node_silent": 503,
}
CONFLICT = 409
_FIELDS = {"key_reused": "Idempotency-Key", "bad_amount": "amount"}
_SMALL = ("to", "from", "with", "by")  # Fields whose names are in any sentence.
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


class Refusal(Exception):
    def __init__(self, reason: str, message: str, field: str | None = None) -> None:
        super().__init__(reason, message, field)
        self.reason, self.message, self.field = reason, message, field or _FIELDS.get(reason)

    def response(self, headers: Mapping[str, str] | None = None) -> Response:
        status = STATUSES.get(self.reason, CONFLICT)
        message = without_codes(self.message).encode(errors="replace").decode()
        error = {"reason": self.reason, "message": message, "field": self.field}
        body = json.encode({"error": error})
        return Response(body, status, headers or _HEADERS.get(status), JSON)


def misshapen(error: MsgspecError, shape: type[Struct]) -> Refusal:
    """From a message such as: Expected `str`, got `float` - at `$.balance`."""
    cause, _, place = str(error).partition(" - at `$")
    cause = without_codes(re.sub(r"`([^`]*)`", lambda name: quoted(name[1]), cause))
    named = re.search(r"field '(\w+)'", cause)
    field = named[1] if named else place.strip(".`") or None
    if re.search(r"\bstr\b.*got '(float|int)'", cause):
        cause += "; write it in quotes"
    elif field and "enum value" in cause:
        cause += f"; it is one of {', '.join(_choices(shape, field.partition('[')[0]))}"
    return Refusal("bad_input", cause[0].lower() + cause[1:], field)


def _choices(shape: type[Struct], name: str) -> list[str]:
    [kind] = (
        each.type
        for each in cast(inspect.StructType, inspect.type_info(shape)).fields
        if each.encode_name == name
    )
    while not isinstance(kind, inspect.LiteralType):  # It is in a list, or may be null.
        kind = kind.item_type if isinstance(kind, inspect.ListType) else cast(Any, kind).types[0]
    return list(map(str, kind.values))


def field_at_fault(message: str, fields: Mapping[str, object]) -> str | None:
    """The commands know nothing of fields, but they quote the value or say what it is."""
    values = [
        (name, str(item))
        for name, value in fields.items()
        for item in (value if isinstance(value, list) else [value])
        if item is not None
    ]
    clues = (
        (name for name, text in values if {quoted(text), quoted(text.strip())} & _quotes(message)),
        (
            name
            for name in fields
            if re.search(rf"\b{name.removesuffix('s')}s?\b", message) and name not in _SMALL
        ),
        (name for name, text in values if len(text) > 1 and text in message),
        fields if len(fields) == 1 else (),
    )
    return next((name for names in clues for name in names), None)


def _quotes(message: str) -> set[str]:
    return set(re.findall(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""", message))
