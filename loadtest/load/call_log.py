"""Every attempt by the callers' own stopwatches, as a file of calls that `reconcile` reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from msgspec import Struct

from ledger.dates import iso_time
from ledger.errors import BadInput
from ledger.model import Reason
from ledger.money import format_fixed
from switch.files.csv_out import row_writer

COLUMNS = (
    *("id", "card", "from", "ani_ii", "to", "access", "plan", "began", "start", "seconds"),
    *("outcome", "reason", "sip_status", "finding"),
)
_OUTCOMES: dict[str, str] = {
    Reason.BUSY: "BUSY",
    Reason.NO_ANSWER: "NO ANSWER",
    Reason.CANCELLED: "CANCELLED",
}


class Attempt(Struct, gc=False):
    """A number that was dialled. Its times are on the run's clock."""

    id: str
    card: str  # Its name, never its code.
    ani: str
    ani_ii: str
    number: str
    access_number: str
    plan: str
    began_ms: float
    answered_ms: float | None = None
    talk_ms: float = 0
    reason: str = ""
    sip_status: int | None = None
    finding: str = ""


class CallLog:
    def __init__(self, file: TextIO) -> None:
        self.wall_offset_ms = 0  # From the run's clock to the date.
        self._write = row_writer(file, COLUMNS)

    def add(self, call: Attempt) -> None:
        start, outcome = None, _OUTCOMES.get(call.reason, "FAILED")
        if call.answered_ms is not None:
            start, outcome = self._date(call.answered_ms), "ANSWERED"
        parties = call.card, call.ani, call.ani_ii, call.number, call.access_number, call.plan
        times = self._date(call.began_ms), start, format_fixed(round(call.talk_ms), 3)
        self._write(
            (call.id, *parties, *times, outcome, call.reason, call.sip_status, call.finding)
        )

    def _date(self, at_ms: float) -> str:
        return iso_time(self.wall_offset_ms + round(at_ms))


@contextmanager
def open_call_log(path: Path) -> Iterator[CallLog]:
    """It replaces an earlier log, but no other file: that could be the cards, or the bill."""
    if path.is_file():
        with path.open("rb") as earlier:
            if earlier.readline(1000).strip() not in (b"", ",".join(COLUMNS).encode()):
                raise BadInput(f"{path}: is not an earlier --calls-out, so it is not replaced")
    with path.open("w", encoding="utf-8", newline="") as file:
        yield CallLog(file)
