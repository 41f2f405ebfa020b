"""The calls in progress, on every node."""

from typing import Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import asdict

from switch.commands import MAX_CALLS_A_PAGE, Calls, HangUp
from switch.http import shapes
from switch.http.operation import Asked, Input, Operation
from switch.http.routes.inputs import CardId, Text


class CallQuery(Input, frozen=True, kw_only=True):
    card: CardId | None = None
    number: Annotated[Text, Meta(description="Any part of either number")] = ""
    state: Literal["announcing", "ringing", "talking"] | None = None
    after: Annotated[Text, Meta(description="The `next` of the page before")] = ""
    limit: Annotated[int, Meta(ge=1, le=MAX_CALLS_A_PAGE)] = 100


async def _calls(asked: Asked, query: CallQuery) -> Any:
    given = {name: value for name, value in asdict(query).items() if value}
    return await asked.backend.carry_out(Calls(**given))


async def _hang_up(asked: Asked, nothing: Input) -> Any:
    return await asked.backend.carry_out(HangUp(asked.path["call"], asked.key))


OPERATIONS = [
    Operation(
        "GET", "/api/calls", "calls", "Calls in progress", _calls, shapes.CallPage, CallQuery
    ),
    Operation(
        "DELETE",
        "/api/calls/{call}",
        "hangup",
        "End a call, billed to this moment",
        _hang_up,
        shapes.Record,
        writes=True,
    ),
]
