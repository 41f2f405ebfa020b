"""Follows one caller, and writes down the scenario's steps that would make the same call.

It hears whole entries as the dialogue took them, never keys, and writes an entry down only once
the dialogue's next move has shown what it was. So no code or payment card is kept.
"""

from typing import Any

from ivr import steps
from ivr.prompts import Prompt
from ledger.model import CallRecord, Reason
from ledger.money import format_amount
from switch.cards import life_under
from switch.control import messages as m
from switch.control.line import Line, State
from switch.control.recharging import GATEWAY_PATIENCE_MS, GATEWAY_TRIES
from switch.files.times import format_duration
from switch.tariff.dialplan import ABROAD, spelled
from switch.tariff.tariff import Tariff

Step = str | dict[str, Any]

MAX_STEPS = 2000
HARMLESS_DIGITS = 3  # An entry this short is no secret.
TEST_PAYMENT_CARD, TEST_EXPIRY = "4242424242424242", "1299"

_FAR_END: dict[str, str] = {
    Reason.BUSY: "busy",
    Reason.NO_ANSWER: "no_answer",
    Reason.NETWORK_FAILURE: "network_failure",
    Reason.CALLED_HANGUP: "far_hangup",
}
_BY_THE_CLOCK = Reason.BALANCE_EXHAUSTED, Reason.TIME_LIMIT
_GATEWAY = {"declined": ["decline"], "timed_out": ["timeout"] * GATEWAY_TRIES}
_UNREPEATABLE = {
    "locked_out": "the lock-out came from wrong codes on earlier calls",
    "voucher_used": "the voucher was used before this call",
    "voucher_expired": "the voucher had expired before this call",
    "service_unavailable": "the switch lost its ledger during the call",
}


def _blocked_number(tariff: Tariff) -> str:
    """It stands in for one that the ledger never cleared of being a code."""
    blocking, home = tariff.terms.blocking, tariff.terms.home_area_codes[0]
    numbers = [f"1{area}5550100" for area in blocking.area_codes]
    numbers += [f"1{home}{exchange}0100" for exchange in blocking.exchanges]
    numbers += [
        (ABROAD * (prefix[0] != "1") + prefix).ljust(11, "5") for prefix in blocking.prefixes
    ]
    return max(numbers, default="0000")


class Tape:
    def __init__(self, line: Line, access_number: str, heard: list[m.Action]) -> None:
        """`line` has just arrived, and `heard` is what it was told on the way in."""
        self.tariff, self.started_wall_ms = line.tariff, line.started_wall_ms
        self.cards: dict[str, dict[str, Any]] = {}
        self.vouchers: dict[str, str] = {}
        self.obstacle = ""  # Why no scenario can repeat this call.
        self.notes: list[str] = []
        # For each answer, when a scenario must start for it to come at the same time of day.
        self.starts_ms: list[int] = []
        self.has_fees = False
        arrival = {"from": spelled(line.ani) or "anonymous"}
        arrival |= {"ani_ii": line.ani_ii} if line.ani_ii != "00" else {}
        arrival |= {"to": spelled(access_number)} if access_number else {}
        self.steps: list[Step] = [{"call": arrival}]
        self._line, self._ivr, self._language = line, line.ivr, line.caller.language
        self._balance_micros = 0
        self._entry, self._press = "", dict[str, Any]()  # The last entry, and its step.
        self._stored: dict[str, str] = {}  # By the entry that dials it, as a new card has them too.
        self._answered_ms: int | None = None
        self._talked_ms = 0
        self._released = self._hung_up = False
        self._clock_ms = self._speaking_until_ms = 0  # The scenario's, where keying takes no time.
        for action in heard:
            self.hear(action, 0)
        asked = steps.Collect(Prompt("enter_code")) if line.state is State.COLLECTING else None
        line.script = self._overhear(line.script, asked or steps.SignIn(None))
        next(line.script)

    def hear(self, action: m.Action, now_ms: int) -> None:
        match action:
            case m.Play():
                self._played(action, now_ms)
            case m.Connected(answered_ms=answered_ms):
                self._add("answer")
                self._answered_ms, self._talked_ms = answered_ms, 0
                self._clock_ms = max(self._clock_ms, self._speaking_until_ms)
                if (meter := self._line.meter) and meter.answered_wall_ms is not None:
                    self.starts_ms.append(meter.answered_wall_ms - self._clock_ms)
            case m.Renewed(balance_micros=micros):
                self.see_balance(micros, now_ms)
            case m.Release(reason=reason, talk_ms=talk_ms):
                self._release(reason, talk_ms)
            case m.Disconnect():
                self._hang_up()
            case m.Recorded(call=call):
                self._recorded(call)
            case m.Closed() if "card" in self.cards and not self.has_fees:
                balance = format_amount(self._balance_micros)
                self._add({"expect": {"card": "card", "balance": balance}})

    def see_balance(self, posted_micros: int, now_ms: int) -> None:
        """The ledger's balance. What this call does not account for was an operator's doing."""
        meter = self._line.meter
        change = posted_micros + (meter.posted_micros if meter else 0) - self._balance_micros
        if change and not self.has_fees:
            if self._answered_ms is not None:
                self._talk_until(now_ms - self._answered_ms)
            self._add({"adjust": {"card": "card", "amount": format_amount(change)}})
            self._balance_micros += change

    def _overhear(self, script: steps.Script[None], step: object) -> steps.Script[None]:
        answer = yield steps.Refresh()  # Only starts this generator: nobody takes the step.
        while True:
            self._answered(step, answer)
            step = asked = script.send(answer)
            self._asked(asked)
            answer = yield asked

    def _answered(self, step: object, answer: Any) -> None:
        match step:
            case steps.Collect(prompt=prompt):
                self._entered(prompt.name, answer)
            case steps.SignIn(code=code):
                self._signed_in(code is not None, answer)
            case steps.Pay() if answer in _GATEWAY:
                self.steps.insert(-1, {"gateway": list(_GATEWAY[answer])})
                self._clock_ms += GATEWAY_PATIENCE_MS * GATEWAY_TRIES * (answer == "timed_out")
            case steps.Redeem() if answer == steps.OK:
                name = f"voucher{len(self.vouchers) + 1}"
                self.vouchers[name] = format_amount(self._line.caller.voucher_micros)
                self._reveal(f"<{name}>")
            case steps.SaveSpeedDial(slot=slot) if answer == steps.OK:
                entry = self._ivr.menu.get("speed_dial", "") + slot
                self._stored[entry] = self._line.caller.speed_dials[slot]
                self._reveal(self._entry)

    def _asked(self, step: object) -> None:
        """The dialogue goes on to the next part of a payment only after a valid entry."""
        match step:
            case steps.Collect(prompt=Prompt(name="enter_payment_expiry")) if self._entry:
                self._reveal(TEST_PAYMENT_CARD)
            case steps.Pay():
                self._reveal(TEST_EXPIRY)
            case Prompt(name="invalid_entry" | "invalid_payment_card"):
                self._entry = ""
            case Prompt(name="number_blocked") if self._press["press"].startswith("0000"):
                self._reveal(_blocked_number(self.tariff))
            case steps.Place(number=number) if number not in (
                self._entry,
                self._stored.get(self._entry),
            ):
                self._entry = number  # A redial or speed dial that only the real card knows.
                self._reveal(number)

    def _entered(self, prompt: str, entry: str) -> None:
        self._entry = "" if entry == "911" else entry
        if not entry:
            self._add("silence")
            self._clock_ms = max(self._clock_ms, self._speaking_until_ms) + self._ivr.first_digit_ms
            return
        ivr, self._press, self._speaking_until_ms = self._ivr, {}, self._clock_ms
        self._add(self._press)
        is_amount = prompt == "enter_amount" and int(entry) <= ivr.most_recharge_dollars
        if len(entry) <= HARMLESS_DIGITS or is_amount or entry in ivr.choices:
            self._reveal(entry)
        else:  # Zeros are wrong at every prompt, but for a payment card of the right length.
            self._reveal("0000" if prompt == "enter_payment_card" else "0" * len(entry))

    def _reveal(self, entry: str) -> None:
        self._press["press"] = entry + self._ivr.end_key

    def _signed_in(self, by_code: bool, outcome: str) -> None:
        line, name = self._line, outcome.removeprefix("card_")
        card: dict[str, Any] = {"balance": "1.00"}
        if outcome == steps.OK:
            name, self._balance_micros = "card", line.caller.balance_micros
            card = {"plan": line.plan, "balance": format_amount(self._balance_micros)}
            if line.caller.language != self._language:
                card["language"] = line.caller.language
            if line.caller.postpaid:
                self.obstacle = "it was billed to a postpaid account, and scenarios have only cards"
            elif line.plan in self.tariff.plans:
                life = life_under(self.tariff, line.plan)
                self.has_fees = bool(life and life.fees)
        elif outcome == Reason.CARD_INACTIVE:
            card["inactive"] = "true"
        elif outcome not in (Reason.CARD_BLOCKED, Reason.CARD_EXPIRED, Reason.CARD_IN_USE):
            return
        if name not in self.cards:
            self.cards[name] = card if by_code else card | {"phone": spelled(line.ani)}
            self.steps[:0] = self._setting_up(name)
        if by_code:
            self._reveal(f"<{name}>")

    def _setting_up(self, card: str) -> list[Step]:
        if card == "in_use":
            call, code = {"from": "anonymous"}, f"<{card}>{self._ivr.end_key}"
            return [{"as": "other", "call": call}, {"as": "other", "press": code}]
        change = {"blocked": "block", "expired": "expire"}.get(card)
        return [{change: card}] if change else []

    def _played(self, play: m.Play, now_ms: int) -> None:
        name, values = play.prompt.name, dict(play.prompt.values)
        self.obstacle = self.obstacle or _UNREPEATABLE.get(name, "")
        if name in ("recharged", "voucher_redeemed"):
            self._balance_micros += int(values["amount"])
        if "amount" in values:
            values["amount"] = format_amount(int(values["amount"]))
        if name == "time_available":  # Where rates vary, it depends on how fast the keys came.
            values = {} if self.tariff.varies_by_time else {"minutes": values["minutes"]}
        if play.language != "en":
            values["language"] = play.language
        if self._answered_ms is not None:
            self._clock_ms += now_ms - self._answered_ms - self._talked_ms
            self._talked_ms = now_ms - self._answered_ms
            values["at"] = format_duration(self._talked_ms)
        length_ms = self._ivr.phrasebook(play.language).lengths_ms[name]
        self._speaking_until_ms = max(self._clock_ms, self._speaking_until_ms) + length_ms
        self._add({"hear": {"prompt": name, **values} if values else name})

    def _talk_until(self, talk_ms: int) -> None:
        if talk_ms > self._talked_ms:
            self._add({"wait": format_duration(talk_ms - self._talked_ms)})
            self._clock_ms += talk_ms - self._talked_ms
            self._talked_ms = talk_ms

    def _release(self, reason: str, talk_ms: int) -> None:
        if self._answered_ms is not None:
            self._talk_until(talk_ms)
        elif reason in _FAR_END:
            self._clock_ms = max(self._clock_ms, self._speaking_until_ms)
            self._clock_ms += self._ivr.ringing_ms * (reason == Reason.NO_ANSWER)
        self._answered_ms, self._speaking_until_ms = None, self._clock_ms
        self._released = reason != Reason.CANCELLED
        if reason in _FAR_END:
            self._add(_FAR_END[reason])
        elif reason == Reason.NEXT_CALL:
            self._add({"press": self._ivr.follow_on_keys})
        elif reason == Reason.CARD_BLOCKED:
            self._add({"block": "card"})
        elif reason not in (*_BY_THE_CLOCK, Reason.CANCELLED):
            self._hang_up()

    def _hang_up(self) -> None:
        if not self._hung_up:
            self._add("hangup")
        self._hung_up = True

    def _recorded(self, call: CallRecord) -> None:
        if call.called and call.reason != Reason.EMERGENCY:  # The ledger saw that it is no code.
            if self._entry not in self._ivr.choices:
                self._reveal(self._entry)
            self._stored[self._ivr.menu.get("redial", "")] = call.called
        if call.reason == Reason.CANCELLED and not self._hung_up:
            self._add({"press": self._ivr.follow_on_keys})
        elif call.reason == Reason.CARD_BLOCKED and call.called and not self._released:
            self.steps.insert(-1, {"block": "card"})
        self._released = False
        self._balance_micros -= call.total_micros
        record: dict[str, Any] = {"reason": str(call.reason)}
        if call.reason in (Reason.OPERATOR_HANGUP, Reason.SHUTDOWN):
            self.notes.append(f"The call ended with {call.reason}. Here the caller hangs up then.")
            record = {}
        if call.called:
            record["to"] = call.called
        if call.answered_ms is not None:
            record["seconds"] = format_duration(call.talk_ms)
            record["billed_seconds"] = call.billed_seconds
        record["total"] = format_amount(call.total_micros)
        if call.charges:
            record["lines"] = {name: format_amount(micros) for name, micros in call.charges.items()}
        self._add({"expect": {"record": record}})

    def _add(self, step: Step) -> None:
        if len(self.steps) < MAX_STEPS:
            self.steps.append(step)
        else:
            self.obstacle = f"it has over {MAX_STEPS:,} steps"
