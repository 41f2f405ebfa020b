"""What is wrong with a bill, by the tariff and by our own records."""

from array import array
from collections.abc import Iterator, Sequence
from random import Random
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from ledger.dates import SECOND_MS, iso_time
from ledger.model import Reason
from ledger.money import format_amount, format_fixed
from switch.records.reconciling.calls import Bill, Call, Calls
from switch.records.reconciling.causes import Cause, Causes, Trial
from switch.records.reconciling.diagnosis import SAMPLE, diagnose, reproduces
from switch.records.reconciling.matching import UNMATCHED, Matching
from switch.records.reconciling.repeats import CALL, INBOUND, Repeats
from switch.tariff.dialplan import EMERGENCY, TOLL_FREE_AREA_CODES
from switch.tariff.enquiry import answer

Kind = Literal[
    "overcharged",
    "undercharged",
    "should_be_refused",
    "charged_unanswered",
    "duplicate",
    "missing",
    "phantom",
    "wrong_duration",
]
_SHORTEST_NUMBER = 7
_FREE = (Reason.TOLL_FREE, Reason.EMERGENCY)  # A tariff refuses these, and a carrier carries them.


class Finding(Struct, frozen=True, gc=False):
    kind: Kind
    call: Call  # Theirs, unless it is missing.
    theirs_micros: int
    ours_micros: int
    cause: Cause | None = None
    refused: str | None = None
    our_call: Call | None = None
    counted: bool = True  # Not if the row's other finding has all of its money.

    @property
    def difference_micros(self) -> int:
        return self.theirs_micros - self.ours_micros

    @property
    def view(self) -> dict[str, Any]:
        call, enquiry, our_call = self.call, self.call.enquiry, self.our_call
        return {
            "id": call.id or str(call.row),
            "row": call.row,
            "kind": self.kind,
            "theirs": format_amount(self.theirs_micros),
            "ours": format_amount(self.ours_micros),
            "difference": format_amount(self.difference_micros),
            "counted": self.counted,
            "from": enquiry.ani,
            "to": call.number,
            "start": iso_time(enquiry.start_ms),
            "seconds": format_fixed(enquiry.talk_ms, 3),
            "our_row": our_call and our_call.row,
            "our_seconds": our_call and format_fixed(our_call.enquiry.talk_ms, 3),
            "refused": self.refused,
            "cause": self.cause and self.cause.name,
            "explanation": self.cause and self.cause.words,
        }


class Reconciliation:
    """Of files that have been read. Run `matching`, if there is one, before asking for findings."""

    def __init__(
        self, bill: Bill, ours: Calls | None, tolerance_micros: int, slack_ms: int
    ) -> None:
        self.bill, self.ours, self.tariff = bill, ours, bill.tariff
        self.tolerance_micros, self.slack_ms = tolerance_micros, slack_ms
        self._repeats, self._causes = Repeats(bill), Causes(bill.tariff)
        self.grain_ms = 0 if ours is None else max(bill.length_grain_ms, ours.length_grain_ms)
        leeway_ms = max(slack_ms, self.grain_ms)
        self.matching = None if ours is None else Matching(bill, self._repeats, ours, leeway_ms)
        self.free_calls = self.free_calls_unbilled = self.rounded_lengths = 0
        self.internal_calls = 0  # Ours to extensions, which no carrier would have.
        self._likely: list[Cause] = []

    def findings(self) -> Iterator[Finding]:
        """In the order of the bill, and then the calls that it lacks. None is kept."""
        bill, states = self.bill, self._repeats.states
        self._repeats.settle(bill)
        self._likely = diagnose(self._causes, *self._samples(), self.tolerance_micros)
        columns = (bill.charges_micros, bill.prices_micros, bill.refused, states)
        for index, (charge, price, refused, state) in enumerate(zip(*columns, strict=True)):
            if state != CALL:
                if charge:
                    wrong: Kind = "overcharged" if charge > 0 else "undercharged"
                    yield Finding(
                        wrong if state == INBOUND else "duplicate", bill[index], charge, 0
                    )
                continue
            mismatch = self._mismatch(index) if self.matching else None
            if mismatch and self._is_rounding(mismatch, price):
                self.rounded_lengths += 1
                if not refused and abs(mismatch.difference_micros) <= self.tolerance_micros:
                    continue
                mismatch = None
            if (charge != price or refused) and (finding := self._misrating(index)):
                yield replace(finding, counted=False) if mismatch else finding
            if mismatch:
                yield mismatch
        yield from self._missing()

    def _misrating(self, index: int) -> Finding | None:
        bill = self.bill
        charge, price = bill.charges_micros[index], bill.prices_micros[index]
        if bill.refused[index] and (charge > 0 or bill.talks_ms[index]):
            refused = answer(self.tariff, (call := bill[index]).enquiry).refused
            if refused in _FREE and not charge:
                self.free_calls += 1
                return None
            return Finding("should_be_refused", call, charge, 0, refused=refused)
        if charge == price:
            return None
        call = bill[index]
        if charge > 0 and not call.answered:
            cause = self._first_to_fit([self._causes.ring_time], index, call)
            return Finding("charged_unanswered", call, charge, 0, cause)
        if abs(charge - price) <= self.tolerance_micros:
            return None
        likely = self._likely if charge > 0 and bill.talks_ms[index] else []
        kind: Kind = "overcharged" if charge > price else "undercharged"
        return Finding(kind, call, charge, price, self._first_to_fit(likely, index, call))

    def _mismatch(self, index: int) -> Finding | None:
        if self.matching is None or self.ours is None:
            return None
        bill, our = self.bill, self.matching.ours_of[index]
        talk_ms, charge = bill.talks_ms[index], bill.charges_micros[index]
        if our == UNMATCHED:
            return Finding("phantom", bill[index], charge, 0) if talk_ms and charge >= 0 else None
        if abs(longer_ms := talk_ms - self.ours.talks_ms[our]) <= self.slack_ms:
            return None
        call, our_call = bill[index], self.ours[our]
        due = answer(self.tariff, replace(call.enquiry, talk_ms=our_call.enquiry.talk_ms))
        ring_time = (
            our_call.ringing_ms
            and abs(longer_ms - our_call.ringing_ms) <= SECOND_MS
            and abs(charge - bill.prices_micros[index]) <= self.tolerance_micros
        )
        cause = self._causes.ring_time if ring_time else None
        return Finding(
            "wrong_duration", call, charge, due.price.total_micros, cause, None, our_call
        )

    def _is_rounding(self, mismatch: Finding, price_micros: int) -> bool:
        """The lengths differ by less than a file can show, and no money hangs on it."""
        if (our_call := mismatch.our_call) is None:
            return False
        apart_ms = abs(mismatch.call.enquiry.talk_ms - our_call.enquiry.talk_ms)
        return apart_ms < self.grain_ms and (
            mismatch.ours_micros == price_micros
            or abs(mismatch.difference_micros) <= self.tolerance_micros
        )

    def _missing(self) -> Iterator[Finding]:
        if self.matching is None or self.ours is None:
            return
        for our in filter(self.ours.talks_ms.__getitem__, sorted(self.matching.our_rows)):
            call = self.ours[our]
            if len(call.number) < _SHORTEST_NUMBER and call.number != EMERGENCY:
                self.internal_calls += 1
                continue
            due = answer(self.tariff, call.enquiry)
            toll_free = due.number[:3] in TOLL_FREE_AREA_CODES and not due.price.total_micros
            if due.refused in _FREE or (toll_free and not due.refused):
                self.free_calls_unbilled += 1
                continue
            yield Finding("missing", call, 0, due.price.total_micros, None, due.refused, call)

    # Causes

    def _samples(self) -> tuple[list[Trial], list[Trial]]:
        """Of the wrong charges, and of the right. A stride could fall in step with a fault."""
        bill, states = self.bill, self._repeats.states
        wrong, right = array("i"), array("i")
        columns = (bill.charges_micros, bill.prices_micros, bill.talks_ms, bill.refused, states)
        for index, (charge, price, talk_ms, refused, state) in enumerate(
            zip(*columns, strict=True)
        ):
            if charge > 0 and talk_ms and not refused and state == CALL:
                (wrong if abs(charge - price) > self.tolerance_micros else right).append(index)
        return self._sample(wrong), self._sample(right) if wrong else []

    def _sample(self, indexes: Sequence[int]) -> list[Trial]:
        places = sorted(Random(0).sample(range(len(indexes)), min(SAMPLE, len(indexes))))
        trials = (self._trial(indexes[place], self.bill[indexes[place]]) for place in places)
        return list(filter(None, trials))

    def _trial(self, index: int, call: Call) -> Trial | None:
        bill, ringing_ms = self.bill, call.ringing_ms
        if not ringing_ms and self.matching and self.ours is not None:
            our = self.matching.ours_of[index]
            ringing_ms = 0 if our == UNMATCHED else self.ours[our].ringing_ms
        charge, price = bill.charges_micros[index], bill.prices_micros[index]
        return self._causes.trial(call.enquiry, ringing_ms, charge, price)

    def _first_to_fit(self, causes: list[Cause], index: int, call: Call) -> Cause | None:
        if not causes or (trial := self._trial(index, call)) is None:
            return None
        return next((c for c in causes if reproduces(c, trial, self.tolerance_micros)), None)
