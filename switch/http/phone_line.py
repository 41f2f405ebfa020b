"""The console's phone as the switch sees it: one caller at a time, without I/O."""

from collections.abc import Callable
from typing import Annotated, Any

from msgspec import Meta, Struct, field

from ledger.errors import BadInput
from ledger.model import Card
from ledger.requests import LookUp, Reply
from ledger.views import card_view, record_view
from switch.control import messages as m
from switch.control.line import Line
from switch.driver import Driver
from switch.http.phone_tape import Tape
from switch.tariff.dialplan import parse_caller

PAYPHONE_ANI_II = "27"

Text = Annotated[str, Meta(max_length=64)]


class Message(Struct, frozen=True, tag_field="type", tag=str.lower, forbid_unknown_fields=True):
    pass


class Call(Message, frozen=True):
    ani: Text = field(name="from", default="anonymous")
    to: Text = ""
    payphone: bool = False


class Keys(Message, frozen=True):
    keys: Annotated[str, Meta(max_length=256, pattern=r"^[0-9*#]+\Z")]


class FarEnd(Message, frozen=True, tag="far_end"):
    outcome: m.FarEndOutcome


class Hangup(Message, frozen=True):
    pass


class Phone:
    def __init__(self, switch: Driver, tell: Callable[[dict[str, Any]], None]) -> None:
        self.tape: Tape | None = None  # Of the latest call.
        self._switch, self._tell = switch, tell
        self._line: Line | None = None
        self._call_id = ""
        self._looking = False

    @property
    def in_use(self) -> bool:
        return self._line is not None

    def act(self, message: Call | Keys | FarEnd | Hangup) -> None:
        """What comes for a line that has closed is ignored: it may have been on its way."""
        if isinstance(message, Call):
            self._call(message)
        elif self._line is None:
            pass
        elif isinstance(message, Keys):
            self._switch.send(m.Pressed(self._line.line, message.keys))
        elif isinstance(message, FarEnd):
            self._switch.send(m.FarEnd(self._line.line, self._call_id, message.outcome))
        else:
            self._switch.send(m.HungUp(self._line.line))

    def look_at_card(self) -> None:
        """Ask for the live balance, which is told when the ledger has replied."""
        if (line := self._line) and line.card_id and not self._looking:
            self._looking = True
            request = LookUp(self._switch.wall_ms, line.card_id)
            self._switch.operate(request, lambda reply: self._saw_card(line, reply))

    def _saw_card(self, line: Line, card: Reply | None) -> None:
        self._looking = False
        if not isinstance(card, Card) or line.asked is not None:
            return  # Money is on its way to the ledger, so this is already out of date.
        switch, meter = self._switch, line.meter
        if self.tape and line is self._line:
            self.tape.see_balance(card.balance_micros, switch.now_ms)
        view = card_view(switch.engine.live(card, switch.now_ms), switch.wall_ms)
        talking = meter is not None and meter.answered_ms is not None
        seconds = meter.talk_ms(switch.now_ms) // 1000 if meter and talking else None
        shown = {key: view[key] for key in ("card", "balance", "units")}
        self._tell({"type": "balance", **shown, "seconds": seconds})

    def _call(self, call: Call) -> None:
        if self._line:
            raise BadInput("hang up before the next call")
        switch, tariff = self._switch, self._switch.engine.tariff
        ani = parse_caller(call.ani)
        access_number, ani_ii = tariff.access_number(ani, call.to), "00"
        if call.payphone:
            digits = tariff.terms.payphone.ani_ii
            ani_ii = PAYPHONE_ANI_II if PAYPHONE_ANI_II in digits or not digits else min(digits)
        heard: list[m.Action] = []
        self.tape = None

        def listen(action: m.Action) -> None:
            if self.tape:
                self.tape.hear(action, switch.now_ms)
            else:
                heard.append(action)
            self._pass_on(action)

        self._tell({"type": "state", "state": "ivr"})
        self._line = switch.engine.board.lines.get(
            switch.connect(listen, ani, ani_ii, access_number)
        )
        if self._line:  # Or it was turned away.
            self.tape = Tape(self._line, access_number, heard)

    def _pass_on(self, action: m.Action) -> None:
        tariff = self._line.tariff if self._line else self._switch.engine.tariff
        match action:
            case m.Play(prompt=prompt, language=language):
                words = tariff.ivr.phrasebook(language).words(prompt)
                self._tell(
                    {"type": "play", "prompt": prompt.name, "words": words, "language": language}
                )
            case m.Hush():
                self._tell({"type": "hush"})
            case m.Dial(call_id=call_id, number=number):
                self._call_id = call_id
                self._tell({"type": "state", "state": "ringing", "to": number})
            case m.Connected():
                self._tell({"type": "state", "state": "talking"})
            case m.Release():
                self._tell({"type": "state", "state": "ivr"})
            case m.Recorded(call=call):
                self._tell({"type": "record", **record_view(call, tariff.terms.zone)})
            case m.Closed():
                self._last_balance()
                self._line = None
                self._tell({"type": "state", "state": "closed"})

    def _last_balance(self) -> None:
        self._looking = False
        self.look_at_card()
