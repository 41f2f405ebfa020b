"""A scripted card on a target. All that can be seen of it is what the user's command prints."""

from datetime import date
from decimal import Decimal
from typing import NoReturn

import trio

from ledger.money import dollars
from loadtest.scripting.card import Card
from loadtest.scripting.ranges import Range, expected, fits
from loadtest.scripting.timeline import Timeline
from loadtest.scripting.values import Amount, VirtualTimeOnly, exact, to_decimal
from loadtest.sip.cards import read_balance, register_phone
from loadtest.sip.line import Attempt
from loadtest.sip.link import SipLink, no_operator
from switch.cards import life_under
from switch.clock import wall_ms
from switch.commands import AnyCommand
from switch.tariff.dialplan import parse_number
from switch.tariff.enquiry import Enquiry, answer

__tracebackhide__ = True

READ_AGAIN_SECONDS = 0.5


class SipCard(Card):
    def __init__(
        self,
        link: SipLink,
        timeline: Timeline,
        name: str,
        code: str,
        plan: str,
        balance_micros: int,
        *,
        given: bool,
    ) -> None:
        """A card that is `given` was set up by the user, PIN-less number and all."""
        super().__init__(link, timeline, link.codes, name, name, code)
        self._sip, self._plan, self._given = link, plan, given
        # Each balance that we have known, with the calls that came before it.
        self._readings: list[tuple[int, list[Attempt]]] = [(balance_micros, [])]

    @property
    def attempts(self) -> list[Attempt]:
        return [a for line in self._sip.lines for a in line.attempts if a.code == self.code]

    async def balance(self) -> Decimal:
        if why := self._why_unseen():
            raise VirtualTimeOnly(f"the balance cannot be read: {why}")
        self._timeline.checks += 1  # For the script's own `assert`.
        return to_decimal(await self._read())

    async def expect(
        self,
        *,
        balance: Amount | None = None,
        units: Amount | None = None,
        held: Amount | None = None,
        status: str | None = None,
        callers: int | None = None,
        fees: Amount | None = None,
        last_day: date | str | None = None,
    ) -> None:
        unseen: dict[str, object] = {"units": units, "held": held, "status": status}
        unseen |= {"callers": callers, "fees": fees, "last_day": last_day}
        if names := [name for name, value in unseen.items() if value is not None]:
            self._skip(f"expect {', '.join(names)}", "only a card's balance can be read")
        if balance is not None:
            await self._expect("balance", balance, 0, 1, self.attempts)

    async def expect_cost(self, attempt: Attempt, total: Amount) -> Decimal:
        """What the card lost by one call, if nothing else can have changed it meanwhile."""
        micros, before = next(r for r in reversed(self._readings) if attempt not in r[1])
        others = [a for a in self.attempts if a is not attempt and a not in before]
        life = life_under(self._sip.terms, self._plan)
        if any((a.leg and a.leg.talk_ms) or not a.number for a in others) or (life and life.fees):
            self._skip("expect record total", "more than this call may have changed the balance")
            return Decimal("NaN")
        return await self._expect("record total", total, micros, -1, [attempt])

    async def register(self, number: str) -> None:
        phone, target = parse_number(number), self._sip.target
        if target.commands.register_phone:
            await register_phone(target, self.code, phone)
        elif not (self._given or target.direct):
            raise VirtualTimeOnly("a PIN-less phone needs commands.register_phone in the target")
        self._sip.phones[phone] = self.code
        self._timeline.add(self.name, f"is registered to {number}")

    async def _expect(
        self, what: str, amount: Amount, base_micros: int, sign: int, calls: list[Attempt]
    ) -> Decimal:
        """The figure that is checked is `base_micros` plus `sign` times the balance."""
        wanted = expected(amount, exact)
        if why := self._why_unseen():
            self._skip(f"expect {what}", why)
            return Decimal("NaN")
        micros = await self._read()
        # A switch may post a charge some time after the call, so a wrong balance is read again.
        limit_ms = self._last_change_ms() + self._sip.target.settle + self._sip.target.patience
        while not fits(wanted, to_decimal(base_micros + sign * micros)) and (
            self._sip.now_ms < limit_ms
        ):
            await trio.sleep(READ_AGAIN_SECONDS)
            micros = await read_balance(self._sip.target, self.code)
        self._readings.append((micros, self.attempts))
        self._timeline.add(self.name, "is checked", balance_micros=micros)
        found = base_micros + sign * micros
        ends = (wanted.least, wanted.most) if isinstance(wanted, Range) else (wanted,)
        miss = min(abs(end - to_decimal(found)) for end in ends if end is not None)
        if not fits(wanted, to_decimal(found)) and miss <= to_decimal(self._doubt_micros(calls)):
            why = f"it is {dollars(found)}, and a call ended within the tolerance of an increment"
            self._skip(f"expect {what}", why)
        else:
            self._timeline.compare(f"card {self.name}", {what: (wanted, to_decimal(found))})
            self._timeline.checks += 1
        return to_decimal(found)

    def _doubt_micros(self, calls: list[Attempt]) -> int:
        """By how much a right switch may differ, since its clock and ours do."""
        doubt_micros, link = 0, self._sip
        for line in link.lines:
            for attempt in (a for a in line.attempts if a in calls):
                leg, slack_ms = attempt.leg, link.target.tolerance
                if leg and leg.answered_ms is not None and leg.ended_by != "switch":
                    call = self._plan, *line.caller, leg.number, wall_ms() - leg.talk_ms
                    least, most = (
                        answer(link.terms, Enquiry(*call, max(0, leg.talk_ms + ms))).price
                        for ms in (-slack_ms, slack_ms)
                    )
                    doubt_micros += most.total_micros - least.total_micros
        return doubt_micros

    def _why_unseen(self) -> str:
        if not self._sip.target.commands.balance:
            return "the target has no commands.balance"
        in_call = any(line.leg and line.code == self.code for line in self._sip.lines)
        return "switches differ on the balance during a call" if in_call else ""

    def _last_change_ms(self) -> int:
        lines = (line for line in self._sip.lines if line.code == self.code)
        return max((line.changed_ms for line in lines), default=-(1 << 40))

    async def _read(self) -> int:
        await self._sip.wait(lambda: False, self._last_change_ms() + self._sip.target.settle)
        return await read_balance(self._sip.target, self.code)

    async def _change(self, what: str, command: AnyCommand) -> NoReturn:
        raise VirtualTimeOnly(no_operator(type(command).__name__.lower()))

    def _skip(self, check: str, why: str) -> None:
        self._timeline.skip_check(self.name, check, why)
