"""Server-sent events. Their cost is the same however many calls are up, and whoever is slow.

A few times a second, what has happened is encoded once, as one parcel for every reader. Events that
do not fit are only counted, and so are those in parcels that a reader was too late for.
"""

from collections import deque
from collections.abc import AsyncGenerator, Callable
from typing import Any, NamedTuple, NoReturn

import trio
from msgspec import json

from ledger.dates import iso_time
from ledger.money import format_amount
from switch.control import messages as m
from switch.driver import Driver
from switch.records.events import event_for, line_fields

MAX_STREAMS = 32
PARCEL_SECONDS, PARCEL_EVENTS = 0.25, 100
PARCELS_KEPT = 20
PARCELS_A_STATUS = 4
_TOLD = {m.Play, m.Dial, m.Connected, m.Renewed, m.Release, m.Recorded, m.CardRefused}


class _Parcel(NamedTuple):
    number: int
    events_before: int
    events: int  # With those that did not fit.
    text: bytes


class Events:
    def __init__(self, switch: Driver, status: Callable[[], dict[str, Any]]) -> None:
        self.streams = 0
        self._switch, self._status = switch, status
        self._waiting: list[tuple[str, int, dict[str, Any]]] = []
        self._left_out = 0
        self._parcels = deque([_Parcel(0, 0, 0, b"")], PARCELS_KEPT)
        self._posted, self._closed = trio.Event(), False
        switch.observers.append(self._observe)

    async def run(self) -> NoReturn:
        while True:
            await trio.sleep(PARCEL_SECONDS)
            self.post()

    def post(self) -> None:
        last = self._parcels[-1]
        texts = [_text(kind, {"time": iso_time(at), **rest}) for kind, at, rest in self._waiting]
        if self._left_out:
            texts.append(_text("missed", {"events": self._left_out}))
        if self.streams and last.number % PARCELS_A_STATUS == 0:
            texts.append(_text("status", self._status()))
        events, before = len(self._waiting) + self._left_out, last.events_before + last.events
        self._parcels.append(_Parcel(last.number + 1, before, events, b"".join(texts)))
        self._waiting, self._left_out = [], 0
        self._posted.set()
        self._posted = trio.Event()

    def close(self) -> None:
        self._closed = True
        self.post()

    async def follow(self) -> AsyncGenerator[bytes, None]:
        """From now on, until the switch stops."""
        self.streams += 1
        try:
            seen = self._parcels[-1]
            yield _text("status", self._status())
            while True:
                if seen is self._parcels[-1]:
                    if self._closed:
                        return
                    await self._posted.wait()
                fresh = [parcel for parcel in self._parcels if parcel.number > seen.number]
                missed = fresh[0].events_before - seen.events_before - seen.events
                seen = fresh[-1]
                notice = _text("missed", {"events": missed}) if missed else b""
                if text := notice + b"".join(parcel.text for parcel in fresh):
                    yield text
        finally:
            self.streams -= 1

    def _observe(self, action: m.Action) -> None:
        if not self.streams or type(action) not in _TOLD:
            return
        if found := event_for(action):
            self._add(action, *found)
        if type(action) is m.Recorded:
            call = action.call
            total = format_amount(call.total_micros)
            self._add(action, "settled", {"call": call.id, "reason": call.reason, "total": total})

    def _add(self, action: m.Action, kind: str, fields: dict[str, Any]) -> None:
        if len(self._waiting) < PARCEL_EVENTS:
            line = self._switch.engine.board.lines.get(action.line)
            self._waiting.append((kind, self._switch.wall_ms, line_fields(line) | fields))
        else:
            self._left_out += 1


def _text(kind: str, fields: dict[str, Any]) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (kind.encode(), json.encode({"event": kind, **fields}))
