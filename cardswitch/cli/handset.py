"""The phone's keys and display."""

from functools import partial

from rich.console import Console
from rich.panel import Panel
from rich.text import Text

from ivr.keypad import KEYS
from ivr.settings import IvrSettings
from ledger.codes import new_code, printed_code
from ledger.dates import MINUTE_MS, SECOND_MS
from ledger.errors import BadInput
from ledger.money import format_amount
from ledger.requests import Refused
from loadtest.narration import describe
from loadtest.scripting.link import Link
from switch.commands import Issue, Recharge, Show
from switch.control import messages as m
from switch.control.timers import NEVER_MS
from switch.files.times import clock_face

RING_MS = 4 * SECOND_MS
HELP = """\
0-9 * #  keypad (Enter is {end})    k  key the card's code    try 208-555-0123{end}
s  skip 10 s    m  skip a minute    r  add $1    h  hang up    c  call    q  quit
The far end answers by itself, or:  a  answers    b  is busy    e  hangs up"""

_FAR_END: dict[str, m.FarEndOutcome] = {"a": "answer", "b": "busy", "e": "hangup"}
_SKIPS_MS = {"s": 10 * SECOND_MS, "m": MINUTE_MS}


class Handset:
    def __init__(
        self, link: Link, ivr: IvrSettings, ani: str, ani_ii: str, console: Console
    ) -> None:
        self._ivr = ivr
        self._link, self._console, self._start_ms = link, console, link.now_ms
        self._ani, self._ani_ii = ani, ani_ii
        self._code = self._card = self._call_id = self._keyed = ""
        self._line: int | None = None
        self._answers_ms = NEVER_MS
        self._answered_ms: int | None = None

    async def buy_card(self, plan: str | None, balance_micros: int) -> None:
        """With only a caller's token there is no card, and the user keys their own code."""
        code = new_code(self._ivr.code_digits)
        result = await self._link.command(Issue([code], plan, format_amount(balance_micros)))
        if not isinstance(result, Refused):
            self._code, [self._card] = code, result["cards"]
        elif result.reason != "forbidden":
            raise BadInput(result.message)

    async def press(self, key: str) -> bool:
        """False when the user quits."""
        link, line = self._link, self._line
        end, clear = self._ivr.end_key, self._ivr.clear_key
        key = {"\n": end, "\r": end, "\x7f": clear, "\x04": "q"}.get(key, key.lower())
        if key in _SKIPS_MS:
            await self.pass_time(_SKIPS_MS[key])
        elif key == "r":
            await link.command(Recharge(self._card, "1"))
        elif line is None:
            if key == "c":
                self._line = link.connect(self._hear, self._ani, self._ani_ii, "")
        elif key in KEYS:
            self._keyed = "" if key in "*#" else self._keyed + key
            link.send(m.Pressed(line, key))
        elif key == "k":
            link.send(m.Pressed(line, clear + self._code + end))
        elif key == "h":
            link.send(m.HungUp(line))
        elif key in _FAR_END:
            link.send(m.FarEnd(line, self._call_id, _FAR_END[key]))
        await link.catch_up()
        return key != "q"

    async def pass_time(self, duration_ms: int) -> None:
        """Meanwhile, the far end answers a call that has rung long enough."""
        link, until_ms = self._link, self._link.now_ms + duration_ms
        while link.now_ms < until_ms:
            answers_ms = self._answers_ms
            await link.wait(partial(self._ringing_changed, answers_ms), min(until_ms, answers_ms))
            if link.now_ms >= self._answers_ms:
                self._answers_ms = NEVER_MS
                await self.press("a")
            else:
                await link.catch_up()

    def _ringing_changed(self, answers_ms: int) -> bool:
        return self._answers_ms != answers_ms

    def _hear(self, action: m.Action, at_ms: int, balance_micros: int | None) -> None:
        match action:
            case m.Play():
                self._keyed = ""
            case m.Dial(call_id=call_id):
                self._call_id, self._answers_ms = call_id, at_ms + RING_MS
            case m.Connected():
                self._answered_ms, self._answers_ms = at_ms, NEVER_MS
            case m.Release():
                self._call_id, self._answered_ms, self._answers_ms = "", None, NEVER_MS
            case m.Disconnect():
                self._line = None
        if words := describe(action, self._ivr):
            self._show(at_ms, words, "" if isinstance(action, m.Play) else "dim")

    def _show(self, at_ms: int, words: str, style: str = "") -> None:
        self._console.print(f"{clock_face(max(0, at_ms - self._start_ms))}  {words}", style=style)

    def _state(self) -> str:
        if self._answered_ms is not None:
            return f"talking {clock_face(max(0, self._link.now_ms - self._answered_ms))}"
        if self._call_id:
            return "ringing"
        return "on the hook" if self._line is None else f"keyed: {self._keyed}_"

    async def status(self) -> str:
        state = self._state()
        card = await self._link.command(Show(self._card)) if self._card else None
        if not isinstance(card, dict):
            return state
        return f"Balance ${card['balance']}, {card['units']} units    {state}"

    async def panel(self) -> Panel:
        keys = HELP.format(end=self._ivr.end_key)
        body = Text.assemble((await self.status(), "bold green"), "\n\n", (keys, "dim"))
        title = f"Your card's code is {printed_code(self._code)}" if self._code else "Key your code"
        return Panel(body, title=title, expand=False)
