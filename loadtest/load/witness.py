"""Compares what each caller saw, by their own stopwatch, with what the ledger charged."""

from copy import copy

from msgspec import Struct

from ledger.model import CallRecord, Reason
from ledger.money import dollars
from loadtest.load.tally import Tally
from loadtest.load.wallet import HeldCard
from switch.control.messages import Release
from switch.tariff.rating import Price
from switch.tariff.tariff import PLAIN, Refusal, Tariff

BLOCK_REACHES_CALL_MS = 2000
HOLD_BEFORE_WARNINGS_MS = 65_000  # To the next renewal, and for the ledger's reply.


class Seen(Struct, gc=False):
    """One call's moments: when we sent the answer or the hang-up, and when the switch agreed."""

    ani: str
    ani_ii: str
    access_number: str
    promised_ms: int | None
    number: str = ""
    answered_ms: float | None = None  # Or when the far end refused.
    picked_up: bool = False
    connected_ms: float | None = None
    ended_ms: float | None = None
    released_ms: float | None = None


class Witness:
    def __init__(
        self, tally: Tally, tariff: Tariff | None, plan: str | None, *, exact: bool
    ) -> None:
        """With no tariff, prices go unchecked. `exact` means that nothing takes time to arrive."""
        self._tally, self._tariff, self._exact = tally, tariff, exact
        self._plan = tariff.plan_name(plan) if tariff else ""
        self._fixed_rates = tariff is not None and not tariff.varies_by_time
        self._hold_ms = HOLD_BEFORE_WARNINGS_MS + max(
            tariff.ivr.warnings_ms if tariff else (), default=0
        )
        # By call id, what an operator did to the card during the call.
        self.blocked_ms: dict[str, int] = {}
        self.adjusted: set[str] = set()

    def on_plan(self, plan: str) -> "Witness":
        """For other callers of the same run. It knows all that this one is told of operators."""
        other = copy(self)
        other._plan = plan
        return other

    def released(self, seen: Seen, release: Release) -> None:
        if release.reason != _CUT_OFF or seen.answered_ms is None:
            return
        due_ms = seen.answered_ms + release.talk_ms
        if self._exact:  # The news of an answer may come after all that was paid for has gone.
            due_ms = max(due_ms, seen.connected_ms or 0)
        late_ms = (seen.released_ms or 0) - due_ms
        self._tally.cutoff_late_ms.add(late_ms)
        if late_ms < 0 or (late_ms and self._exact):
            when = "late" if late_ms > 0 else "early"
            self._tally.mismatch(f"call {release.call_id} was cut off {abs(late_ms):.1f} ms {when}")
        promise_stands = self._fixed_rates and release.call_id not in self.adjusted
        if promise_stands and seen.promised_ms not in (None, release.talk_ms):
            promise = f"was promised {seen.promised_ms} ms and given {release.talk_ms}"
            self._tally.mismatch(f"call {release.call_id} {promise}")

    def recorded(self, seen: Seen | None, call: CallRecord) -> None:
        if seen is None or seen.answered_ms is None:
            if call.total_micros:
                self._tally.mismatch(f"call {call.id} was charged, but never answered")
            return
        least_ms, most_ms = 0.0, (seen.released_ms or 0) - seen.answered_ms
        if self._exact and seen.ended_ms is not None and call.reason in _ENDED_BY_US:
            least_ms = most_ms = seen.ended_ms - seen.answered_ms
        if call.id in self.blocked_ms:
            blocked_ms = self.blocked_ms.pop(call.id)
            if (seen.released_ms or 0) - blocked_ms > BLOCK_REACHES_CALL_MS:
                self._tally.mismatch(f"call {call.id} went on after its card was blocked")
            if call.reason == Reason.CARD_BLOCKED:
                most_ms = max(0, blocked_ms - seen.answered_ms)
        # A live switch reads its clock to the millisecond, once at each end.
        if not least_ms <= call.talk_ms <= most_ms + (not self._exact):
            self._tally.mismatch(
                f"call {call.id} was billed for {call.talk_ms} ms of {most_ms:.0f}"
            )
        price = self._price(seen, call) if self._fixed_rates or self._exact else None
        if price and price.charges != call.charges:
            self._tally.mismatch(
                f"call {call.id} was charged {dollars(call.total_micros)},"
                f" and the tariff says {dollars(price.total_micros)}"
            )

    def most_micros(self, seen: Seen, card: HeldCard) -> int:
        """The most that a call can have cost, when its record never reached the caller."""
        if seen.answered_ms is None:
            return 0
        talk_ms = int((seen.released_ms or 0) - seen.answered_ms) + 1
        return self._cost_micros(seen, talk_ms, card)

    def tied_micros(self, seen: Seen, talk_ms: int, card: HeldCard) -> int:
        """The most that a call can have spent and held at once."""
        return self._cost_micros(seen, talk_ms + self._hold_ms, card)

    def _cost_micros(self, seen: Seen, talk_ms: int, card: HeldCard) -> int:
        tariff = self._tariff
        if tariff and self._fixed_rates and seen.number:
            way = tariff.surcharged.get(seen.access_number, PLAIN)
            route = tariff.route(self._plan, seen.ani, seen.ani_ii, seen.number, way)
            if not isinstance(route, Refusal):
                quote = tariff.quote(route, 0)
                return quote.price(min(talk_ms, quote.longest_ms)).total_micros
        return card.most_micros

    def _price(self, seen: Seen, call: CallRecord) -> Price | None:
        if self._tariff is None or not call.talk_ms:
            return None
        at_ms, way = call.answered_ms or 0, self._tariff.surcharged.get(seen.access_number, PLAIN)
        route = self._tariff.route(self._plan, seen.ani, seen.ani_ii, call.called, way, at_ms)
        if isinstance(route, Refusal):
            self._tally.mismatch(f"call {call.id} was carried, and the tariff says {route.reason}")
            return None
        return self._tariff.quote(route, at_ms).price(call.talk_ms)


_CUT_OFF = Reason.BALANCE_EXHAUSTED
_ENDED_BY_US = {Reason.CALLER_HANGUP, Reason.CALLED_HANGUP, Reason.NEXT_CALL, Reason.LINE_LOST}
