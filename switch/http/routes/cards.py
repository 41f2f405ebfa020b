"""Looking at cards."""

from typing import Any

from ledger.codes import parse_code
from ledger.stores.search import CardSearch
from switch.commands import Show
from switch.files.text import parse_label
from switch.http import queries, shapes
from switch.http.errors import Refusal
from switch.http.operation import Asked, Input, Operation
from switch.http.routes.inputs import CardId, Paged, Text, card_id, place
from switch.tariff.dialplan import parse_number


class CardQuery(Paged, frozen=True, kw_only=True, rename={"ani": "from"}):
    card: CardId | None = None
    batch: Text | None = None
    ani: Text | None = None
    status: shapes.CardStatus | None = None


class Code(Input, frozen=True, kw_only=True):
    code: Text


async def _search(asked: Asked, query: CardQuery) -> Any:
    wanted = CardSearch(
        asked.backend.wall_ms,
        None if query.card is None else card_id(query.card),
        None if query.batch is None else parse_label(query.batch),
        None if query.ani is None else parse_number(query.ani),
        query.status,
    )
    readers = asked.backend.page_readers
    return await readers.ask(queries.cards, wanted, place(query.after), query.limit)


async def _find(asked: Asked, body: Code) -> Any:
    return await asked.backend.carry_out(Show(parse_code(body.code)))


async def _show(asked: Asked, nothing: Input) -> Any:
    return await asked.backend.carry_out(Show(asked.path["card"]))


async def _statement(asked: Asked, page: Paged) -> Any:
    backend, card = asked.backend, card_id(asked.path["card"])
    job = queries.statement_page
    return _known(
        await backend.page_readers.ask(job, card, backend.wall_ms, place(page.after), page.limit)
    )


async def _numbers(asked: Asked, nothing: Input) -> Any:
    readers = asked.backend.page_readers
    return _known(await readers.ask(queries.numbers, card_id(asked.path["card"])))


def _known(view: queries.View | None) -> queries.View:
    if view is None:
        raise Refusal("unknown_card", "there is no such card", "card")
    return view


OPERATIONS = [
    Operation(
        "GET",
        "/api/cards",
        "cards",
        "Search cards, newest first",
        _search,
        shapes.CardPage,
        CardQuery,
    ),
    Operation("POST", "/api/cards/find", "find", "The card with a code", _find, shapes.Card, Code),
    Operation(
        "GET", "/api/cards/{card}", "show", "A card and its live balance", _show, shapes.Card
    ),
    Operation(
        "GET",
        "/api/cards/{card}/statement",
        "statement",
        "What has happened to a card, newest first",
        _statement,
        shapes.StatementPage,
        Paged,
    ),
    Operation(
        "GET",
        "/api/cards/{card}/numbers",
        "numbers",
        "Its registered phones",
        _numbers,
        shapes.Numbers,
    ),
]
