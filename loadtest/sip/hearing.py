"""Which prompts a SIP call gives evidence of, and whether the evidence meets a check."""

from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING

from ivr.dialogue import REFUSALS
from loadtest.scripting.ranges import Range
from loadtest.scripting.timeline import Timeline
from loadtest.scripting.values import Seconds
from loadtest.sip.line import Attempt, Line
from loadtest.sip.link import SipLink
from loadtest.sip.visit import FarLeg
from switch.control.timers import NEVER_MS
from switch.files.times import format_duration
from switch.tariff.dialplan import spelled

if TYPE_CHECKING:
    from loadtest.sip.recordings import Recordings

__tracebackhide__ = True

CUT_OFFS, WARNINGS = ("cut_off", "time_limit"), ("low_balance", "call_ending")
OVERDUE_MS = 2000  # Waited beyond the tolerance, so that a near miss can be given its time.
MATCH_EVERY_MS = 250
RINGBACK_TAIL_MS = 250  # Sound that ends this soon after the answer was already on its way.


class Hearing:
    def __init__(
        self,
        link: SipLink,
        timeline: Timeline,
        line: Line,
        name: str,
        recordings: "Recordings | None",
    ) -> None:
        self._link, self._timeline, self._line, self._name = link, timeline, line, name
        self._target, self._recordings = link.target, recordings
        self._met: set[tuple[str, int]] = set()  # Each piece of evidence that `hear` has used.
        self._after_ms = 0  # What `hear` met last began then.
        self._next_attempt = 0

    def acts(self) -> None:
        """A refusal can only be of a number that is keyed from now on."""
        self._next_attempt = self._line.next_attempt

    def why_not(self, prompt: str) -> str:
        """Empty if the prompt can be observed."""
        if prompt in CUT_OFFS or prompt in REFUSALS.values() or self._is_recorded(prompt):
            return ""
        if not self._target.media:
            return "the target has no media"
        return "" if prompt in WARNINGS else "the target names no recording of it"

    async def hear(self, prompt: str, when: Seconds | Range | None) -> int:
        """Returns its time, or raises `CheckFailed`."""
        if prompt in REFUSALS.values() and not (
            self._is_recorded(prompt) and self._next_attempt == len(self._line.attempts)
        ):
            await self._refused(prompt)
            return await self._played(prompt, when) if self._is_recorded(prompt) else self._now()
        if prompt in CUT_OFFS:
            at_ms = await self._cut_off(prompt, when)
            if self._is_recorded(prompt):
                await self._played(prompt, None)
            return at_ms
        return await self._played(prompt, when)

    def evidence_of(self, prompt: str) -> str | None:
        """What shows that the prompt has played, but for `hear`'s. None if we cannot tell."""
        line = self._line
        if self._is_recorded(prompt) or prompt in WARNINGS:
            if all(ear.first_ms is None for ear in line.ears):
                return None
            heard = [at for at in self._starts(prompt) if self._is_new(prompt, at)]
            return f"the switch played it {self._times(heard)}" if heard else ""
        if prompt in CUT_OFFS:
            cut = [
                leg.ended_ms or 0 for leg in line.legs if leg.ended_by == "switch" and leg.talk_ms
            ]
            cut = [at_ms for at_ms in cut if ("cut", at_ms) not in self._met]
            return f"the switch ended the call {self._times(cut)}" if cut else ""
        carried = line.attempts and all(attempt.leg for attempt in line.attempts)
        return "" if prompt in REFUSALS.values() and carried else None

    def seconds_into_call(self, at_ms: int) -> Decimal | None:
        answers = [leg.answered_ms for leg in self._line.legs if leg.answered_ms is not None]
        answered_ms = max((ms for ms in answers if ms <= at_ms), default=None)
        return None if answered_ms is None else Decimal(at_ms - answered_ms) / 1000

    async def _refused(self, prompt: str) -> None:
        line, rig = self._line, self._link.rig
        attempts = line.attempts[self._next_attempt :]
        if not attempts:
            raise self._failure(prompt, None, "no number had just been keyed")
        await self._link.wait(lambda: line.at_rest or any(attempt.leg for attempt in attempts))
        await self._link.catch_up()
        # Keys that follow a carried number go to the called party, so they were never refused.
        attempts = attempts[: self._entries_to_the_number(prompt, attempts)]
        for leg in (attempt.leg for attempt in attempts if attempt.leg):
            raise self._failure(prompt, None, f"the switch called {spelled(leg.number)}")
        if not attempts[-1].sent:
            raise self._failure(prompt, None, f"{line.ending()} before the number was keyed")
        if rig.stray_legs > attempts[0].strays:
            raise self._failure(prompt, None, "a call reached the far end that may be this one")
        attempts[-1].refused = True
        self._next_attempt += len(attempts)

    def _entries_to_the_number(self, prompt: str, attempts: list[Attempt]) -> int:
        """A code that the script does not know, or a menu's choice, may come before it."""
        start = int(attempts[0] is self._line.attempts[0] and not attempts[-1].code)
        for count, attempt in enumerate(attempts[start:], start + 1):
            if attempt.number or (prompt == "invalid_number" and not attempt.is_choice):
                return count
        return len(attempts)

    async def _cut_off(self, prompt: str, when: Seconds | Range | None) -> int:
        leg = self._answered_leg(prompt, when)
        await self._link.wait(lambda: leg.ended_ms is not None, self._deadline_ms(leg, when))
        if leg.ended_ms is None:
            raise self._failure(prompt, when, f"the call was still up {self._times([self._now()])}")
        ending = self._times([leg.ended_ms])
        if leg.ended_by != "switch" or ("cut", leg.ended_ms) in self._met:
            raise self._failure(prompt, when, f"the call had already ended {ending}")
        if not self._is_on_time(leg.ended_ms, when):
            raise self._failure(prompt, when, f"the switch ended the call {ending}")
        self._met.add(("cut", leg.ended_ms))
        return leg.ended_ms

    async def _played(self, prompt: str, when: Seconds | Range | None) -> int:
        line, in_call = self._line, prompt in WARNINGS
        leg = self._answered_leg(prompt, when) if in_call else None
        deadline_ms = self._deadline_ms(leg, when) if leg else NEVER_MS

        def starts() -> list[int]:
            found = self._starts(prompt)
            return [at for at in found if at >= self._after_ms and self._is_new(prompt, at)]

        def is_over() -> bool:
            if leg:
                return leg.ended_ms is not None
            quiet_ms = self._now() - max(line.sound_ms, line.changed_ms)
            return line.at_rest or (when is None and quiet_ms > self._target.patience)

        def met() -> list[int]:
            return [at_ms for at_ms in starts() if self._is_on_time(at_ms, when)]

        found = self._seldom(lambda: bool(met()))
        await self._link.wait(lambda: is_over() or found(), deadline_ms)
        if on_time := met():
            self._met.add((self._kind(prompt), on_time[0]))
            self._after_ms = on_time[0]
            return on_time[0]
        if others := starts():
            what = "it" if self._is_recorded(prompt) else "sound"
            raise self._failure(prompt, when, f"the switch played {what} {self._times(others)}")
        raise self._failure(prompt, when, self._instead(prompt, leg))

    def _instead(self, prompt: str, leg: FarLeg | None) -> str:
        if all(ear.first_ms is None for ear in self._line.ears):
            return "no audio reached the caller at all"
        if leg and not self._is_recorded(prompt):
            until = "the call ended" if leg.ended_ms else "we gave up"
            return (
                f"the switch had played nothing when {until}"
                f" {self._times([leg.ended_ms or self._now()])}"
            )
        names = [name for name, at_ms in self._recognised() if at_ms >= self._after_ms]
        heard = f"; it matched {', '.join(dict.fromkeys(names))}" if names else ""
        return f"nothing that the switch played matched its recording{heard}"

    def _starts(self, prompt: str) -> list[int]:
        if self._is_recorded(prompt):
            return [at_ms for name, at_ms in self._recognised() if name == prompt]
        starts = []
        for leg in self._line.legs:
            answered_ms, last_end_ms = leg.answered_ms or NEVER_MS, -NEVER_MS
            for sound in (sound for ear in self._line.ears for sound in ear.sounds):
                if sound.end_ms > answered_ms + RINGBACK_TAIL_MS:
                    is_new = sound.start_ms - last_end_ms >= self._target.quiet
                    if is_new and answered_ms <= sound.start_ms < (leg.ended_ms or NEVER_MS):
                        starts.append(sound.start_ms)
                    last_end_ms = sound.end_ms
        return starts

    def _recognised(self) -> list[tuple[str, int]]:
        return [
            (found.name, (ear.first_ms or 0) + found.start_ms)
            for ear in self._line.ears
            for found in (self._recordings.find(ear.audio()) if self._recordings else ())
        ]

    def _is_recorded(self, prompt: str) -> bool:
        return bool(self._recordings and prompt in self._recordings.names)

    def _kind(self, prompt: str) -> str:
        return prompt if self._is_recorded(prompt) else "sound"

    def _is_new(self, prompt: str, at_ms: int) -> bool:
        """A match may move by a few frames as more audio arrives."""
        kind = self._kind(prompt)
        return not any(kind == met and abs(at_ms - ms) < MATCH_EVERY_MS for met, ms in self._met)

    def _seldom(self, look: Callable[[], bool]) -> Callable[[], bool]:
        """Matching audio takes long enough to hold up the sound, if it is done at every turn."""
        next_ms, result = 0, False

        def looked() -> bool:
            nonlocal next_ms, result
            if (started_ms := self._now()) >= next_ms:
                result = look()
                next_ms = self._now() + max(MATCH_EVERY_MS, 10 * (self._now() - started_ms))
            return result

        return looked

    def _answered_leg(self, prompt: str, when: Seconds | Range | None) -> FarLeg:
        legs = self._line.legs
        if not legs or legs[-1].answered_ms is None:
            raise self._failure(prompt, when, "no call had been answered")
        return legs[-1]

    def _deadline_ms(self, leg: FarLeg, when: Seconds | Range | None) -> int:
        latest = when.most if isinstance(when, Range) else when
        if latest is None:
            return NEVER_MS
        return (leg.answered_ms or 0) + int(latest * 1000) + self._target.tolerance + OVERDUE_MS

    def _is_on_time(self, at_ms: int, when: Seconds | Range | None) -> bool:
        seconds, slack = self.seconds_into_call(at_ms), Decimal(self._target.tolerance) / 1000
        if when is None or seconds is None:
            return when is None
        least, most = (when.least, when.most) if isinstance(when, Range) else (when, when)
        return (least is None or least - slack <= seconds) and (
            most is None or seconds <= most + slack
        )

    def _times(self, moments_ms: list[int]) -> str:
        times = (self.seconds_into_call(at_ms) for at_ms in moments_ms)
        return ", ".join("before any answer" if t is None else f"at {Seconds(t)}" for t in times)

    def _now(self) -> int:
        return self._link.now_ms

    def _failure(self, prompt: str, when: Seconds | Range | None, instead: str) -> AssertionError:
        at = "" if when is None else f" at {when}, within {format_duration(self._target.tolerance)}"
        return self._timeline.failure(f"{self._name} expected {prompt}{at}, but {instead}")
