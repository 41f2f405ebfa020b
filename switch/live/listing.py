"""One switch's calls in progress: a page of them.

A call is live from its hold to its release. By then the ledger has said that its number is no code.
"""

import re
from bisect import bisect_right
from collections.abc import Generator, Iterator
from typing import Any

from msgspec import Struct

from ledger import requests as ask
from ledger.codes import without_codes
from ledger.dates import SECOND_MS, iso_time
from ledger.errors import BadInput, quoted
from ledger.model import Card, card_label
from ledger.money import format_amount, format_fixed
from ledger.views import card_view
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
        page: list[Line] = []
        filtered = search.card_id is not None or search.digits or search.state
        total = yield from (_sift if filtered else _leaf_through)(driver, search, page)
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


def _leaf_through(driver: Driver, search: Search, page: list[Line]) -> Generator[None, None, int]:
    """Fills the page and one more, looking at no other calls. Returns the count of all."""
    board, run = driver.engine.board, driver.started.number
    numbers = list(board.lines)
    first = bisect_right(numbers, search.after, key=lambda number: (run, number))
    for place in range(first, len(numbers)):
        if (line := board.lines.get(numbers[place])) and line.state in LIVE:
            page.append(line)
            if len(page) > search.limit:
                break
        if (place + 1 - first) % LINES_A_STEP == 0:
            yield
    return board.live_calls


def _sift(driver: Driver, search: Search, page: list[Line]) -> Generator[None, None, int]:
    """Fills the page and at least one more. Returns the count of all that match."""
    board, run, total = driver.engine.board, driver.started.number, 0
    if search.card_id is None:
        lines = list(board.lines.values())
    else:
        lines = sorted(board.lines_by_card.get(search.card_id, ()), key=lambda line: line.line)
    for start in range(0, len(lines), LINES_A_STEP):
        yield
        found = _matching(lines[start : start + LINES_A_STEP], search)
        total += len(found)
        if found and len(page) <= search.limit and (run, found[-1].line) > search.after:
            page += [line for line in found if (run, line.line) > search.after]
    return total


def _matching(lines: list[Line], search: Search) -> list[Line]:
    states, digits = (search.state,) if search.state else LIVE, search.digits
    found = [line for line in lines if line.state in states]
    if not digits:
        return found
    return [x for x in found if digits in x.ani or (x.meter and digits in x.meter.route.number)]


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
