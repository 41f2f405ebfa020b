"""The third link under scripts and the phone: somebody's switch, over SIP."""

from collections.abc import Callable

import trio

from ledger.model import Entry
from loadtest.scripting.link import Witness
from loadtest.scripting.timeline import CheckFailed
from loadtest.scripting.values import VirtualTimeOnly
from loadtest.sip.addressing import can_send
from loadtest.sip.line import Line
from loadtest.sip.rig import Rig
from switch.commands import AnyCommand, Result
from switch.control import messages as m
from switch.control.timers import NEVER_MS
from switch.files.times import format_duration
from switch.tariff.tariff import Tariff

LOOK_SECONDS = 0.01


class SipLink:
    def __init__(self, rig: Rig, tariff: Tariff) -> None:
        self.rig, self.target, self.terms, self.speed = rig, rig.target, tariff, 1.0
        self.tariff: Tariff | None = tariff
        self.lines: list[Line] = []
        self.codes: set[str] = set()
        self.secrets: set[str] = set()  # Those codes, and whatever else was sent as one.
        self.phones: dict[str, str] = {}  # The code of each PIN-less number.
        self.failure: Callable[[str], CheckFailed] = lambda reason: CheckFailed(reason, "")
        self._users: dict[Line, trio.lowlevel.Task] = {}

    @property
    def now_ms(self) -> int:
        return self.rig.now_ms()

    def connect(self, witness: Witness, ani: str, ani_ii: str, access_number: str) -> int:
        if not can_send(self.target, ani_ii):
            raise VirtualTimeOnly(f"the target has no way to send the ANI II digits {ani_ii}")
        number = len(self.lines)
        self.lines.append(
            line := Line(self.rig, self.terms, self.codes, number, witness, (ani, ani_ii))
        )
        self._users[line], line.on_secret = trio.lowlevel.current_task(), self.secrets.add
        line.open(access_number, self.phones.get(ani, ""))
        return number

    def send(self, event: m.Event) -> None:
        self._users[line := self.lines[event.line]] = trio.lowlevel.current_task()
        match event:
            case m.Pressed(keys=keys):
                line.press(keys)
            case m.FarEnd(outcome=outcome):
                line.far_end(outcome)
            case m.HungUp():
                line.hang_up()

    async def command(self, command: AnyCommand) -> Result:
        raise VirtualTimeOnly(no_operator(type(command).__name__.lower()))

    async def catch_up(self) -> None:
        """Only with this task's own callers, since another's keys may take many seconds."""
        task = trio.lowlevel.current_task()
        lines = [line for line, user in self._users.items() if user is task]
        await self.wait(lambda: not any(line.busy for line in lines))
        for line in (line for line in lines if line.fault):
            fault, line.fault = line.fault, ""
            raise self.failure(fault)

    async def wait(self, done: Callable[[], bool], until_ms: int = NEVER_MS) -> bool:
        longest_ms = self.target.longest_wait
        too_long = VirtualTimeOnly(
            f"the wait is over {format_duration(longest_ms)}; raise `longest_wait` in the target"
        )
        if (limit_ms := self.now_ms + longest_ms) < until_ms < NEVER_MS:
            raise too_long
        await trio.lowlevel.checkpoint()
        while not done() and (seconds := self.rig.clock.seconds_until(until_ms)) > 0:
            if until_ms == NEVER_MS and self.now_ms > limit_ms:
                raise too_long
            await trio.sleep(min(seconds, LOOK_SECONDS))
        return done()

    def reached(self, at_ms: int) -> None:
        pass

    def fees(self, card_id: str, *, final: bool) -> list[tuple[int, Entry]]:
        return []

    async def audit(self) -> list[str]:
        return []


def no_operator(step: str) -> str:
    return f"`{step}` cannot be done to a switch over SIP"
