"""Callers of a target, on the cards that it has."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial
from random import Random
from typing import Any

from loadtest.load.arrivals import Arrivals
from loadtest.load.call_log import CallLog
from loadtest.load.findings import FINDINGS
from loadtest.load.habits import NEW, Comeback, Habits
from loadtest.load.over_sip.caller import SipCaller
from loadtest.load.over_sip.purse import Purse, Rack
from loadtest.load.over_sip.scene import SipScene
from loadtest.load.over_sip.suiting import suited_mix
from loadtest.load.phone_book import PhoneBook
from loadtest.load.profile import Profile
from loadtest.load.tally import Tally
from loadtest.sip.rig import Rig
from switch.clock import wall_ms
from switch.files.times import clock_face
from switch.tariff.enquiry import Enquiry
from switch.tariff.tariff import Tariff


class _RigTime:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    @property
    def now_ms(self) -> int:
        return self._rig.now_ms()

    def after(self, delay_ms: int, act: Callable[[], None]) -> None:
        self._rig.after(delay_ms, act)


class SipCrowd(Arrivals):
    """A card has one caller at a time, and then rests while the switch settles its call."""

    def __init__(
        self,
        rig: Rig,
        tariff: Tariff,
        profile: Profile,
        seed: int,
        replay: Sequence[Enquiry],
        log: CallLog | None,
        purses: list[Purse],
    ) -> None:
        time = _RigTime(rig)
        super().__init__(time, profile, seed, Tally(time), replay)
        mix, self._left_out = suited_mix(profile.mix, rig.target, tariff)
        plans, area_code = Counter(purse.plan for purse in purses), tariff.terms.home_area_codes[0]
        plan = max(plans, key=plans.__getitem__, default=tariff.plan_name(profile.plan))
        # Another's switch may have real trunks, so these calls should have nowhere to go.
        book = PhoneBook(area_code, tariff, plan, wall_ms(), mix.destinations, fictional=True)
        habits = Habits(mix, Random(f"{seed} callers"), book)
        offset_ms = wall_ms() - rig.now_ms()
        self.scene = SipScene(rig, tariff, habits, self.tally, log, offset_ms)
        if log:
            log.wall_offset_ms = offset_ms
        self.purses = purses
        self.balances_read: int | None = None
        self.notes = [] if replay else book.notes
        self.doing = ""
        self._rig, self._rack, self._resting = rig, Rack(), 0
        # At most one for each resting card.
        self._waiting: deque[tuple[Enquiry | None, Comeback]] = deque()

    @property
    def card_count(self) -> int:
        return len(self.purses)

    @property
    def chore(self) -> str:
        return self.doing

    def start(self, start_of_day_ms: int) -> None:
        self.scene.started_ms = self._rig.now_ms()
        for purse in self.purses:
            self._rack.add(purse)
        super().start(start_of_day_ms)

    def figures(self) -> dict[str, Any]:
        rig, scene = self._rig, self.scene
        unchecked = {
            "one_way_audio": "" if rig.target.media else "audio, as the target has no media",
            "wrong_balances": "balances, as the target has no command to read them"
            if self.balances_read is None
            else "",
        }
        troubles = (words + f" ({n:,} times)" * (n > 1) for words, n in rig.troubles.items())
        return {
            **{
                kind: None if unchecked.get(kind) else scene.findings.counts[kind]
                for kind in FINDINGS
            },
            "examples": scene.findings.examples,
            "post_dial_ms": scene.post_dial_ms.summary(),
            "statuses": dict(sorted(scene.statuses.items())),
            "retransmissions": sum(rig.retransmissions),
            "stray_legs": rig.stray_legs,
            "cards_used": sum(purse.used for purse in self.purses),
            "balances_read": self.balances_read,
            **self._redial_figures(),
            "left_out": self._left_out,
            "not_checked": [what for what in unchecked.values() if what],
            "notes": [*self.notes, *(words[0].upper() + words[1:] + "." for words in troubles)],
            **dict.fromkeys(["vouchers", "vouchers_mistyped", "vouchers_already_used"]),
        }

    def _send(self, due_ms: int, replayed: Enquiry | None, comeback: Comeback = NEW) -> None:
        habits = self.scene.habits
        runs_dry = habits.random() < habits.mix.run_dry
        if purse := self._rack.take(poorest=runs_dry):
            purse.used = True
            self._enter(SipCaller(self.scene, purse, self._gone, runs_dry, replayed, comeback))
        elif len(self._waiting) < self._resting:
            self._waiting.append((replayed, comeback))
        else:
            self._go_without()

    def _go_without(self) -> None:
        out, when = self._rack.out, clock_face(self.elapsed_ms)
        why = f"the {out:,} cards that were left were all in use"
        if not out:
            why = "the cards ran out, each spent or set aside after a finding, so no more came"
            self._stop_arrivals()
        self.scene.findings.add("without_card", f"{when} {why}")
        self._left(None, admitted=False)

    def _gone(self, caller: SipCaller) -> None:
        if caller.purse.retired:
            self._rack.give_back(caller.purse)
        else:
            self._resting += 1
            self._rig.after(self._rig.target.settle, partial(self._rested, caller.purse))
        self._left(caller, admitted=caller.admitted)

    def _rested(self, purse: Purse) -> None:
        self._resting -= 1
        self._rack.give_back(purse)
        if self._waiting and self._leaving:  # To dial now would only leave a stray leg.
            self._waiting.popleft()
            self._left(None, admitted=False)
        elif self._waiting:
            self._send(self._rig.now_ms(), *self._waiting.popleft())
