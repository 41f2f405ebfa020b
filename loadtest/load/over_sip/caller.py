"""One simulated caller over SIP, with the people that they call. It judges what the switch does."""

from collections.abc import Callable
from functools import partial

from ledger.model import Reason
from loadtest.load import habits
from loadtest.load.call_log import Attempt
from loadtest.load.habits import FAR_END_HANGS_UP, NEW, Comeback
from loadtest.load.over_sip.judge import Judge
from loadtest.load.over_sip.purse import Purse
from loadtest.load.over_sip.scene import SipScene
from loadtest.load.replay import LEAD_MS, keys_of
from loadtest.sip.parties import BYE, NO_RESPONSE, NO_VERDICTS
from loadtest.sip.visit import NO_PORTS, TURN_MS, FarLeg, Listener, Visit
from switch.control.timers import Errand
from switch.tariff.enquiry import Enquiry

RINGING, OK, UNAVAILABLE_NOW, BUSY, CONGESTION = 180, 200, 480, 486, 503


class SipCaller(Errand, Listener):
    """It has at most one thing in mind to do, and a newer plan replaces an older."""

    def __init__(
        self,
        scene: SipScene,
        purse: Purse,
        on_gone: Callable[["SipCaller"], None],
        runs_dry: bool,
        replayed: Enquiry | None,
        comeback: Comeback = NEW,
    ) -> None:
        Errand.__init__(self)
        self._scene, self._rig, self._target = scene, scene.rig, scene.rig.target
        self.purse, self._runs_dry, self._replayed = purse, runs_dry, replayed
        self._on_gone = on_gone
        self.comeback = comeback
        self.redial: Comeback | None = None
        phone = (replayed.ani, replayed.ani_ii) if replayed else comeback.phone
        ani, self._ani_ii = phone or scene.habits.phone()
        self._ani = purse.phone or ani
        self._visit = Visit(scene.rig, self, self._ani, self._ani_ii)
        self._came_ms = scene.rig.now_ms()
        self._calls_left, self._calls = scene.habits.calls(), 0
        self._judge: Judge | None = None  # Of the call in hand.
        self._dialled_ms: int | None = None
        self._next: Callable[[], None] | None = None
        self._reason = ""  # Why we ended the call in hand, if we did.
        self._status = 0  # The latest to our INVITE.
        self.admitted = self.turned_away = self._gone = False

    def call(self) -> None:
        number = self._next_number()
        if self._target.direct:
            self._visit.call(number, self.purse.code)
        else:
            ivr = self._scene.tariff.ivr
            self._visit.call()
            self._visit.press(self.purse.code + ("" if ivr.code_digits else ivr.end_key))
            self._key(number)
        self._plan(self._target.patience, self._await_switch)

    def leave(self, delay_ms: int = 0) -> None:
        """Hang up, whatever else happens first."""
        self._calls_left = 0
        self._rig.after(delay_ms, self._hang_up)

    def run(self) -> None:
        act, self._next = self._next, None
        if act:
            act()

    # What the switch does

    def progressed(self, status: int) -> None:
        before, self._status = self._status, max(status, self._status)
        if before < OK <= status:
            self._scene.statuses[str(status)] += 1
        if before < RINGING <= status:
            waited_ms = self._rig.now_ms() - (self._visit.invited_ms or 0)
            self._admit(None if self._target.direct else waited_ms)
            if self._target.direct:
                self._scene.post_dial_ms.add(waited_ms)

    def keyed(self) -> None:
        if self._judge and not self._visit.leg:
            self._dialled_ms = self._rig.now_ms()
            self._plan(self._target.patience + TURN_MS, self._give_up)

    def leg_arrived(self, leg: FarLeg) -> None:
        scene, judge = self._scene, self._judge
        self._admit(None)
        if judge is None:  # It came after we had given up on it.
            self._visit.far_hang_up(BUSY)
            return
        if self._dialled_ms is None:  # Dialled directly, or before the end key.
            self._dialled_ms = self._visit.keying.last_key_ms or self._visit.invited_ms or 0
        scene.tally.set_up(leg.arrived_ms - self._dialled_ms)
        if not self._target.direct:
            scene.post_dial_ms.add(leg.arrived_ms - self._dialled_ms)
        if not judge.connected(leg):
            self._end_far(Reason.BUSY, BUSY)
            return
        ring_ms, outcome = scene.habits.far_end()
        if call := self._replayed:
            ring_ms = max(0, self._came_ms + LEAD_MS - leg.arrived_ms)
            outcome = "answer" if call.talk_ms else "no_answer"
        if outcome == "answer":
            self._plan(ring_ms, partial(self._answer, judge))
        else:
            status = BUSY if outcome == "busy" else UNAVAILABLE_NOW
            self._plan(ring_ms, partial(self._end_far, outcome, status))
            if outcome == "busy":
                self._think_of_redialling(habits.BUSY, judge)

    def leg_ended(self, leg: FarLeg) -> None:
        scene, judge = self._scene, self._judge
        if judge is None:
            return
        if leg.answered_ms is None:
            ours = Reason.CANCELLED if leg.ended_by == "caller" else self._reason
            self._record(judge, ours or Reason.NO_ANSWER)
        else:
            scene.tally.talking -= 1
            self._record(judge, judge.talked(leg, self._visit.ear) or self._reason, leg)
        if self._visit.over:
            return
        if self._target.direct:  # The switch should end it, and a BYE of ours could cross its own.
            self._plan(self._target.patience, self._hang_up)
        elif self._calls_left and leg.ended_by == "far_end" and not self.purse.retired:
            self._next = None
            self._key(self._next_number())
        else:
            self._plan(self._target.tolerance + 2000 * scene.habits.random(), self._hang_up)

    def ended(self, status: int) -> None:
        scene = self._scene
        if self._status < OK and status not in (BYE, NO_PORTS):
            scene.statuses["no response" if status == NO_RESPONSE else str(status)] += 1
        if judge := self._judge:
            if status == NO_PORTS:
                scene.tally.mismatch("a call was not placed, since this machine ran out of ports")
            elif status == NO_RESPONSE:
                self._record(judge, judge.unheard(), status=None)
            elif status == CONGESTION and not self.admitted:
                scene.tally.disconnected(False, Reason.CONGESTION)
                self._record(judge, Reason.CONGESTION, status=status)
                self.turned_away = True
                self._think_of_redialling(habits.CONGESTION, judge)
            elif self._calls == 1 or self._dialled_ms is not None:
                how = "the switch hung up" if status == BYE else f"the switch said {status}"
                reason = judge.refused(how, is_verdict=status not in NO_VERDICTS)
                self._record(judge, reason, status=status or None)
        self._depart()

    # What we do

    def _plan(self, delay_ms: float, act: Callable[[], None]) -> None:
        self._next = act
        self._rig.agenda.set(self, self._rig.now_ms() + int(delay_ms))

    def _think_of_redialling(self, heard: str, judge: Judge) -> None:
        phone = self._ani, self._ani_ii
        self.redial = self._scene.habits.redial(self.comeback, heard, phone, judge.number)
        if self.redial:
            self._calls_left = 0

    def _next_number(self) -> str:
        if self._replayed:
            number = keys_of(self._replayed)
        else:
            number = ("" if self._calls else self.comeback.number) or self._scene.habits.number()
        if self._target.direct:  # Only an IVR takes seven digits to be in the caller's area.
            number = self._in_full(number)
        self._calls, self._calls_left = self._calls + 1, self._calls_left - 1
        self._dialled_ms, self._reason = None, ""
        self._judge = Judge(self._scene, self.purse, self._ani, self._ani_ii, number)
        return number

    def _in_full(self, number: str) -> str:
        found = self._scene.tariff.screen(self._ani, number)
        return found if isinstance(found, str) else found.number or number

    def _key(self, number: str) -> None:
        self._visit.press(number + self._scene.tariff.ivr.end_key, number=self._in_full(number))

    def _admit(self, waited_ms: float | None) -> None:
        if not self.admitted:
            self.admitted = True
            self._scene.tally.admitted(waited_ms)

    def _await_switch(self) -> None:
        """The INVITE may have waited its turn, and the switch's time counts from when it went."""
        now_ms, invited_ms, target = self._rig.now_ms(), self._visit.invited_ms, self._target
        left_ms = target.patience - (0 if invited_ms is None else now_ms - invited_ms)
        if left_ms > 0:
            self._plan(left_ms, self._await_switch)
        elif target.direct or not self._visit.keying.listening:
            self._give_up()

    def _give_up(self) -> None:
        if judge := self._judge:
            if self._status:
                self._record(judge, judge.refused("no call reached the far end in time"))
            else:
                self._scene.statuses["no response"] += 1
                self._record(judge, judge.unheard())
        self._hang_up()

    def _answer(self, judge: Judge) -> None:
        scene, target = self._scene, self._target
        self._visit.answer()
        scene.tally.talking += 1
        last_ms = judge.answered()
        talk_ms = self._replayed.talk_ms if self._replayed else scene.habits.talk_ms()
        # To hang up just after the money has gone would hide how late the switch was.
        if self._runs_dry or talk_ms > last_ms - target.tolerance:
            self._plan(last_ms + target.tolerance + target.patience, self._hang_up)
        elif self._calls_left or scene.habits.random() < FAR_END_HANGS_UP:
            self._plan(talk_ms, partial(self._end_far, Reason.CALLED_HANGUP))
        else:
            self._plan(talk_ms, self._hang_up)

    def _end_far(self, reason: str, status: int = UNAVAILABLE_NOW) -> None:
        self._reason = reason
        self._visit.far_hang_up(status)

    def _hang_up(self) -> None:
        if not self._gone:
            self._reason = Reason.CALLER_HANGUP
            self._visit.hang_up()
            if self._judge and (self._target.direct or self._dialled_ms is not None):
                self._record(self._judge, Reason.CANCELLED)
            self._depart()

    def _depart(self) -> None:
        if not self._gone:
            self._gone, self._next, self._judge = True, None, None
            self._scene.tally.disconnected(self.admitted, "")
            self._on_gone(self)

    def _record(
        self, judge: Judge, reason: str, leg: FarLeg | None = None, status: int | None = None
    ) -> None:
        scene, visit, purse, self._judge = self._scene, self._visit, self.purse, None
        if visit.invited_ms is None:
            return
        scene.tally.attempted(reason, max(1, leg.talk_ms) if leg else 0, judge.charges)
        if scene.log:
            call_id = visit.call_id + (f"/{self._calls}" if self._calls > 1 else "")
            way = self._ani, self._ani_ii, judge.number, judge.access_number, purse.plan
            talk = (leg.answered_ms, leg.talk_ms) if leg else (None, 0)
            began_ms = self._dialled_ms or visit.invited_ms
            attempt = Attempt(call_id, purse.name, *way, began_ms, *talk, reason, status)
            attempt.finding = " ".join(judge.found)
            scene.log.add(attempt)
