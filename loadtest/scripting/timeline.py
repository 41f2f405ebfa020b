"""All that has happened in a script, for the reader of a failure."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ledger.money import dollars
from loadtest.scripting.link import Link
from loadtest.scripting.ranges import fits
from switch.files.times import clock_face

__tracebackhide__ = True

MAX_ROWS = 2000


class CheckFailed(AssertionError):
    """The switch did not do what the script expected."""

    def __init__(self, reason: str, timeline: str) -> None:
        super().__init__(f"{reason}\n{timeline}")
        self.reason, self.timeline = reason, timeline


@dataclass
class Row:
    at_ms: int
    who: str
    what: str
    balance_micros: int | None


class Timeline:
    def __init__(self, link: Link) -> None:
        self._link, self._start_ms = link, link.now_ms
        self._rows: deque[Row] = deque(maxlen=MAX_ROWS)
        self._fees_listed: dict[tuple[str, str], int] = {}
        self.not_checked: list[str] = []
        self.checks = 0  # Of those that the link could have left unchecked, the ones made.
        self.on_failure: Callable[[], None] = lambda: None

    def add(
        self,
        who: str,
        what: str,
        at_ms: int | None = None,
        balance_micros: int | None = None,
        *,
        brings_fees: bool = False,
    ) -> Row:
        """Fees that have been taken are listed first, unless this is what brought them."""
        if not brings_fees:
            self._list_fees()
        at_ms = self._link.now_ms if at_ms is None else at_ms
        self._rows.append(row := Row(at_ms, who, what, balance_micros))
        return row

    def follow_fees(self, name: str, card_id: str) -> None:
        self._fees_listed[name, card_id] = 0

    def _list_fees(self) -> None:
        rows = []
        for (name, card_id), listed in self._fees_listed.items():
            for at_ms, fee in self._link.fees(card_id, final=True)[listed:]:
                what = f"pays the fee {fee.memo}, {dollars(-fee.amount_micros)}"
                rows.append(Row(max(at_ms, self._rows[-1].at_ms), name, what, fee.balance_micros))
                self._fees_listed[name, card_id] += 1
        self._rows += sorted(rows, key=lambda row: row.at_ms)

    def skip_check(self, who: str, check: str, why: str) -> None:
        self.not_checked.append(f"{check}: {why}")
        self.add(who, f"NOT CHECKED, {check}: {why}")

    def failure(self, reason: str) -> CheckFailed:
        self.on_failure()
        return CheckFailed(reason, str(self))

    def compare(self, what: str, values: Mapping[str, tuple[object, object]]) -> None:
        """Each value is a pair: what was expected, or None for anything, and what was found."""
        wrong = [
            f"{name}: expected {_shown(expected)}, got {_shown(actual)}"
            for name, (expected, actual) in values.items()
            if not fits(expected, actual)
        ]
        if wrong:
            raise self.failure(f"{what}: {'; '.join(wrong)}")

    def __str__(self) -> str:
        self._list_fees()
        width = max((len(row.who) for row in self._rows), default=0)
        lines = [f"{'time':>11}  {'balance':>8}"]
        for row in self._rows:
            at_ms = max(0, row.at_ms - self._start_ms)
            time = f"{clock_face(at_ms)}.{at_ms % 1000:03}"
            money = "" if row.balance_micros is None else dollars(row.balance_micros)
            lines.append(f"{time:>11}  {money:>8}  {row.who:<{width}}  {row.what}")
        return "\n".join(lines)


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {item}" for name, item in value.items()) + "}"
    return str(value)
