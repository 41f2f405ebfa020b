"""From a file's calls to a profile's keys, with what could not be fitted."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from ledger.dates import DAY_MS, SECOND_MS
from ledger.errors import BadInput
from loadtest.load.like.places import Places
from loadtest.load.like.talks import Talks
from loadtest.load.like.times import Times
from loadtest.load.profile import LONGEST_RING_MS
from switch.tariff.call_files import CallFile, CallRow
from switch.tariff.call_layouts import FAILED_AT_ONCE, RANG_OUT
from switch.tariff.tariff import Tariff

TITLE = "# Fitted by `cardswitch load --like`"
# Each row is one caller, who dials one number. Any cut-offs are in the talk time already.
_AS_RECORDED = dict.fromkeys(["follow_on", "premium", "run_dry"], "0%")
_AMPLE_FACE = "1000.00"


@dataclass(frozen=True)
class Fit:
    keys: dict[str, Any]  # As a profile's file has them.
    calls: int
    notes: list[str]

    def toml(self, most_destinations: int | None = None) -> str:
        keys = dict(self.keys)
        mix = dict(keys.pop("mix"))
        places = mix.pop("destinations", {})
        lines = [f"{TITLE} to {self.calls:,} calls.", *(f"# {note}" for note in self.notes)]
        lines += [*_assignments(keys.items()), "", "[mix]", *_assignments(mix.items())]
        if places:
            shown = _assignments(islice(places.items(), most_destinations))
            lines += ["", "[mix.destinations]  # Prefixes, and their percentages.", *shown]
            if more := len(places) - len(shown):
                lines.append(f"# And {more:,} more, which --profile-out writes.")
        return "\n".join(lines) + "\n"

    def write(self, path: Path) -> None:
        """It replaces an earlier fit, but no other file: that could be the calls."""
        try:
            if path.is_file():
                with path.open("rb") as earlier:
                    if earlier.read(len(TITLE)) not in (b"", TITLE.encode()):
                        raise BadInput(f"{path}: is not an earlier fit, so it is not replaced")
            path.write_text(self.toml(), "utf-8")
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}") from None


class Fitting:
    """Takes in the calls one at a time, and keeps none."""

    def __init__(self, file: CallFile, tariff: Tariff, plan: str) -> None:
        self._file, self._tariff, source = file, tariff, file.table.source.name
        self._times, self._talks = Times(source, tariff.terms.zone), Talks(tariff.longest_ms)
        self._places = Places(tariff, plan)
        self._busy = self._rang_out = 0
        self._calls = self._payphones = self._ringing_ms = self._left_out = 0

    def fit(self, rows: Iterable[CallRow]) -> Fit:
        source, notes = self._file.table.source, list[str]()
        for row in rows:
            self._add(row)
        if self._calls < 2:
            raise BadInput(f"{source}: a rate needs two calls or more, and it has {self._calls}")
        if self._left_out:
            notes.append(f"Repeats, and rows with no call, are left out: {self._left_out:,}.")
        pace = self._times.fit()
        duration = "1d" if pace.duration_ms == DAY_MS else _seconds(pace.duration_ms)
        keys: dict[str, Any] = {"duration": duration, "rate": _figure(pace.per_second)}
        if pace.hourly:
            keys |= {"day_curve": True, "hourly": [round(share, 3) for share in pace.hourly]}
        keys["face"] = _AMPLE_FACE
        mix = self._talk() | self._ring(notes) | self._outcomes(notes) | self._phones(notes)
        keys["mix"] = mix = mix | _AS_RECORDED
        if places := self._places.fit():
            mix["destinations"] = {key: _figure(100 * share) for key, share in places.items()}
        parts = self._times, self._talks, self._places
        return Fit(keys, self._calls, [*(note for part in parts for note in part.notes), *notes])

    def _add(self, row: CallRow) -> None:
        call = row.enquiry
        if row.status == "duplicate" or call.balance_micros is not None or not call.dialled:
            self._left_out += 1
            return
        self._calls += 1
        self._payphones += self._tariff.is_payphone(call.ani, call.ani_ii)
        self._places.add(call)
        self._times.add(call.start_ms)
        if row.answered:
            self._talks.add(call.talk_ms)
            self._ringing_ms += self._file.ringing_ms(row)
        else:
            self._busy += row.outcome in FAILED_AT_ONCE
            self._rang_out += row.outcome in RANG_OUT

    def _talk(self) -> dict[str, Any]:
        mean_ms, sigma = self._talks.fit()
        keys = {"talk": mean_ms and _seconds(mean_ms), "talk_sigma": sigma and round(sigma, 2)}
        return {key: value for key, value in keys.items() if value}

    def _ring(self, notes: list[str]) -> dict[str, str]:
        if not self._ringing_ms:
            notes.append("Not fitted: the time to answer, which the file does not show.")
            return {}
        if (mean_ms := self._ringing_ms // self._talks.count) > LONGEST_RING_MS:
            notes.append(f"Not fitted: answers took {_seconds(mean_ms)}, above the limit of ring.")
        return {"ring": _seconds(min(mean_ms, LONGEST_RING_MS))}

    def _outcomes(self, notes: list[str]) -> dict[str, str]:
        unanswered = self._calls - self._talks.count
        if not unanswered:
            notes.append(
                "Not fitted: the answer ratio. The file has only answered calls, as a bill does,"
                " so the rate lacks any others."
            )
        elif unexplained := unanswered - self._busy - self._rang_out:
            notes.append(
                f"Unanswered calls with no outcome that we know are no_answer: {unexplained:,}."
            )
        return {"busy": self._share(self._busy), "no_answer": self._share(unanswered - self._busy)}

    def _phones(self, notes: list[str]) -> dict[str, str]:
        if not (self._payphones or "ani_ii" in self._file.table.columns):
            notes.append("Not fitted: payphone, as the file has no ANI II digits.")
        return {"payphone": self._share(self._payphones)}

    def _share(self, calls: int) -> str:
        """Rounded down, so that two cannot pass 100%."""
        return f"{calls * 10_000 // self._calls / 100:g}%"


def _figure(value: float) -> Decimal:
    """To four significant figures."""
    return Decimal(f"{value:.4g}")


def _seconds(span_ms: int) -> str:
    return f"{span_ms / SECOND_MS:.1f}".removesuffix(".0") + "s"


def _assignments(pairs: Iterable[tuple[str, Any]]) -> list[str]:
    """The keys are our own words, or digits."""
    return [
        f"{key} = {f'{value:f}' if isinstance(value, Decimal) else json.dumps(value)}"
        for key, value in pairs
    ]
