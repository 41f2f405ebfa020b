"""The phone's keys and display."""

from rich.console import Console
from rich.panel import Panel
from rich.text import Text

from ivr.keypad import KEYS
from ledger.codes import new_code, printed_code
from ledger.dates import MINUTE_MS, SECOND_MS
from ledger.model import Card
from ledger.money import DOLLAR_MICROS, dollars, format_units
from ledger.requests import Done, LookUp, Recharge
from loadtest.narration import describe
from switch.cards import CardOrder, accepted, issue_request, new_key
from switch.control import messages as m
from switch.files.times import clock_face
from switch.virtual import VirtualSwitch

RING_MS = 4 * SECOND_MS
HELP = """\
0-9 * #  keypad (Enter is #)    k  key the card's code    try 208-555-0123#
s  skip 10 s    m  skip a minute    r  add $1    h  hang up    c  call    q  quit
The far end answers by itself, or:  a  answers    b  is busy    e  hangs up"""

_FAR_END: dict[str, m.FarEndOutcome] = {"a": "answer", "b": "busy", "e": "hangup"}
_SKIPS_MS = {"s": 10 * SECOND_MS, "m": MINUTE_MS}


class Handset:
    def __init__(
        self, switch: VirtualSwitch, order: CardOrder, ani: str, ani_ii: str, console: Console
    ) -> None:
        self._switch, self._console = switch, console
        self._ani, self._ani_ii = ani, ani_ii
        self._code = new_code()
        draft = order.draft(switch.engine.tariff, switch.wall_ms)
        issued = switch.ask(issue_request(draft, [self._code], switch.store.key))
        self._card_id = accepted(issued, Done).number
        self._line: int | None = None
        self._call_id = self._keyed = ""
        self._answered_ms: int | None = None
        self.press("c")

    def press(self, key: str) -> bool:
        """False when the user quits."""
        switch, line = self._switch, self._line
        key = {"\n": "#", "\r": "#", "\x7f": "*", "\x04": "q"}.get(key, key.lower())
        if key in _SKIPS_MS:
            switch.run(_SKIPS_MS[key])
        elif key == "r":
            switch.ask(Recharge(switch.wall_ms, new_key(), self._card_id, DOLLAR_MICROS))
        elif line is None:
            if key == "c":
                self._line = switch.connect(self._hear, self._ani, self._ani_ii)
        elif key in KEYS:
            self._keyed = "" if key in "*#" else self._keyed + key
            switch.send(m.Pressed(line, key))
        elif key == "k":
            switch.send(m.Pressed(line, f"*{self._code}#"))
        elif key == "h":
            switch.send(m.HungUp(line))
        elif key in _FAR_END:
            switch.send(m.FarEnd(line, self._call_id, _FAR_END[key]))
        switch.run(0)
        return key != "q"

    def _hear(self, action: m.Action) -> None:
        switch = self._switch
        match action:
            case m.Play():
                self._keyed = ""
            case m.Dial(line=line, call_id=call_id):
                self._call_id = call_id
                switch.after(RING_MS, lambda: switch.send(m.FarEnd(line, call_id, "answer")))
            case m.Connected():
                self._answered_ms = switch.now_ms
            case m.Release():
                self._call_id, self._answered_ms = "", None
            case m.Disconnect():
                self._line = None
        if words := describe(action):
            style = "" if isinstance(action, m.Play) else "dim"
            self._console.print(f"{clock_face(switch.now_ms)}  {words}", style=style)

    def status(self) -> str:
        card = accepted(self._switch.ask(LookUp(self._switch.wall_ms, self._card_id)), Card)
        if self._answered_ms is not None:
            state = f"talking {clock_face(self._switch.now_ms - self._answered_ms)}"
        elif self._call_id:
            state = "ringing"
        else:
            state = "on the hook" if self._line is None else f"keyed: {self._keyed}_"
        units = format_units(card.balance_micros, card.unit_micros)
        return f"Balance {dollars(card.balance_micros)}, {units} units    {state}"

    def panel(self) -> Panel:
        body = Text.assemble((self.status(), "bold green"), "\n\n", (HELP, "dim"))
        return Panel(body, title=f"Your card's code is {printed_code(self._code)}", expand=False)
