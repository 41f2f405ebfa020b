"""All that has happened in a script, for the reader of a failure."""

from collections import deque
from collections.abc import Mapping

from ledger.money import dollars
from loadtest.scripting.link import Link
from switch.files.times import clock_face

__tracebackhide__ = True

MAX_ROWS = 2000


class CheckFailed(AssertionError):
    """The switch did not do what the script expected."""

    def __init__(self, reason: str, timeline: str) -> None:
        super().__init__(f"{reason}\n{timeline}")
        self.reason, self.timeline = reason, timeline


class Timeline:
    def __init__(self, link: Link) -> None:
        self._link, self._start_ms = link, link.now_ms
        self._rows: deque[tuple[int, str, str, int | None]] = deque(maxlen=MAX_ROWS)

    def add(
        self, who: str, what: str, at_ms: int | None = None, balance_micros: int | None = None
    ) -> None:
        at_ms = self._link.now_ms if at_ms is None else at_ms
        self._rows.append((max(0, at_ms - self._start_ms), who, what, balance_micros))

    def failure(self, reason: str) -> CheckFailed:
        return CheckFailed(reason, str(self))

    def compare(self, what: str, values: Mapping[str, tuple[object, object]]) -> None:
        """Each value is a pair: what was expected, or None for anything, and what was found."""
        wrong = [
            f"{name}: expected {_shown(expected)}, got {_shown(actual)}"
            for name, (expected, actual) in values.items()
            if expected is not None and expected != actual
        ]
        if wrong:
            raise self.failure(f"{what}: {'; '.join(wrong)}")

    def __str__(self) -> str:
        width = max((len(who) for _, who, _, _ in self._rows), default=0)
        lines = [f"{'time':>11}  {'balance':>8}"]
        for at_ms, who, what, balance in self._rows:
            time = f"{clock_face(at_ms)}.{at_ms % 1000:03}"
            money = "" if balance is None else dollars(balance)
            lines.append(f"{time:>11}  {money:>8}  {who:<{width}}  {what}")
        return "\n".join(lines)


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {item}" for name, item in value.items()) + "}"
    return str(value)
