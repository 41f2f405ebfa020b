"""One switch's calls in progress: a page of them.

A call is live from its hold to its release. By then the ledger has said that its number is no code.
"""

import re
from collections import ChainMap
from collections.abc import Generator, Iterable, Iterator
from itertools import islice
from typing import Any

from msgspec import Struct

from ledger import requests as ask
from ledger.codes import without_codes
from ledger.dates import SECOND_MS, iso_time
from ledger.errors import BadInput, quoted
from ledger.model import Card, card_label
from ledger.money import format_amount, format_fixed
from ledger.views import card_view
from switch.control.board import Board
from switch.control.line import Line, State
from switch.control.meter import Meter
from switch.driver import Driver, OnResult

LIVE = State.TALKING, State.RINGING, State.ANNOUNCING
LINES_A_STEP, ROWS_A_STEP = 8000, 50  # Each is a millisecond or two, and then timers have a turn.
_CALL_ID = re.compile(r"c(\d{1,18})-(\d{1,18})-\d{1,18}", re.ASCII)


class Search(Struct, frozen=True, tag=True):
    card_id: int | None
    digits: str  # Part of either number.
    state: State | None
    after: tuple[int, int]  # A run and a line, which is the order of the list.
    limit: int


def place_of(call_id: str) -> tuple[int, int]:
    """The run and the line that the call is on."""
    if not (match := _CALL_ID.fullmatch(call_id)):
        raise BadInput(without_codes(f"a call's id is like c1-12-1, not {quoted(call_id)}"))
    return int(match[1]), int(match[2])


def list_calls(driver: Driver, search: Search, on_result: OnResult) -> None:
    """Balances come from the ledger, in turn with the calls' requests. Without it they are null."""
    board = driver.engine.board

    def find() -> Iterator[None]:
        if _most_lines_match(board, search):
            total = len(board.answered) + (0 if search.state else len(board.unanswered))
            page = _page_of(driver, search, board.lines)
        else:
            found = yield from _sift(board, search)
            total, page = len(found), _page_of(driver, search, found)
        cursor = page[search.limit - 1].call_id if len(page) > search.limit else None
        del page[search.limit :]

        def on_reply(reply: ask.Reply | None) -> None:
            cards = reply.cards if isinstance(reply, ask.Found) else []
            live = {card.id: driver.engine.live(card, driver.now_ms) for card in cards}
            driver.in_steps(show(page, live, driver.now_ms, total, cursor), on_result)

        if page and not (board.retrying or board.ledger_hung):
            card_ids = list({line.card_id or 0 for line in page})
            driver.operate(ask.Read(driver.wall_ms, card_ids), on_reply, first=True)
        else:
            on_reply(None)

    def show(
        page: list[Line], cards: dict[int, Card], now_ms: int, total: int, cursor: str | None
    ) -> Iterator[None]:
        rows, wall_ms = [], now_ms + driver.engine.wall_offset_ms
        for count, line in enumerate(page, 1):
            if line.state in LIVE and line.meter:
                rows.append(_view(line, line.meter, cards.get(line.card_id or 0), now_ms, wall_ms))
            else:
                total -= 1
            if count % ROWS_A_STEP == 0:
                yield
        on_result({"calls": rows, "total": total, "next": cursor})

    if driver.swamped:
        on_result(ask.Refused("too_many_requests", "too many lists of calls are being made"))
    else:
        driver.in_steps(find(), on_result)


def _page_of(driver: Driver, search: Search, numbers: Iterable[int]) -> list[Line]:
    """The page and one more, from lines in their order. It looks at no later ones."""
    run, (after_run, after_line) = driver.started.number, search.after
    if run < after_run:
        return []
    if run == after_run:
        numbers = filter(after_line.__lt__, numbers)
    states = (search.state,) if search.state else LIVE
    lines = map(driver.engine.board.lines.get, numbers)
    return list(islice((x for x in lines if x and x.state in states), search.limit + 1))


def _most_lines_match(board: Board, search: Search) -> bool:
    """Then nothing need be copied or sifted. Even a list of 50,000 lines takes 5 ms to make."""
    narrowed = search.card_id is not None or search.digits or search.state in LIVE[1:]
    return not narrowed and len(board.lines) - len(board.answered) < 2 * LINES_A_STEP


def _sift(board: Board, search: Search) -> Generator[None, None, list[int]]:
    """The lines of all the calls that match, in order."""
    found: list[int] = []
    for calls in _candidates(board, search):
        items = iter(calls.items())
        for _ in range(0, len(calls), LINES_A_STEP):
            yield
            found += [line for line, text in islice(items, LINES_A_STEP) if search.digits in text]
    return sorted(found)


def _candidates(board: Board, search: Search) -> list[dict[int, str]]:
    """The calls on the card and in the state that are sought, with their numbers."""
    states = (search.state,) if search.state else LIVE
    lines: Iterable[Line]
    if search.card_id is not None:
        lines = board.lines_by_card.get(search.card_id, ())
    elif State.TALKING not in states:
        lines = map(board.lines.__getitem__, board.unanswered)
    else:
        return [board.answered.copy(), {} if search.state else board.unanswered.copy()]
    texts = ChainMap(board.unanswered, board.answered)
    return [{line.line: texts[line.line] for line in lines if line.state in states}]


def _view(line: Line, meter: Meter, card: Card | None, now_ms: int, wall_ms: int) -> dict[str, Any]:
    talk_ms, warnings_ms = meter.talk_ms(now_ms), line.ivr.warnings_ms
    paid_ms = meter.quote.paid_ms(meter.covered_micros + max(0, card.free_micros if card else 0))
    shown = card_view(card, wall_ms) if card else {}
    answered_ms = meter.answered_wall_ms
    return {
        "call": line.call_id,
        "card": card_label(line.card_id or 0),
        "from": line.ani,
        "to": meter.route.number,
        "plan": line.plan,
        "state": line.state.value,
        "start": iso_time(line.started_wall_ms if answered_ms is None else answered_ms),
        "seconds": format_fixed(talk_ms, 3),
        "total": format_amount(line.record("", wall_ms, talk_ms).total_micros),
        "balance": shown.get("balance"),
        "units": shown.get("units"),
        "seconds_left": max(0, paid_ms - talk_ms) // SECOND_MS,
        "warning_seconds": warnings_ms[0] // SECOND_MS if warnings_ms else None,
        "warned": bool(warnings_ms) and meter.warn_at_ms > meter.paid_ms - warnings_ms[0],
    }
