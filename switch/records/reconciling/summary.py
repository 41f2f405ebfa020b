"""Findings added up for people: the money first, then groups by cause."""

from collections import Counter
from dataclasses import dataclass, field
from heapq import heappush, heappushpop

from ledger.dates import HOUR_MS, MINUTE_MS, to_datetime
from ledger.money import dollars, format_fixed
from switch.files.html import render
from switch.records.reconciling.findings import Finding, Reconciliation
from switch.tariff.dialplan import spelled

MOST_KEPT = 200  # Of each group's findings: those with the most money.
HEADERS = ("Row", "Id", "Start", "From", "To", "Seconds", "Theirs", "Ours", "Difference")
_WITH_NO_CAUSE = {
    "overcharged": "Overcharged, with no cause found",
    "undercharged": "Undercharged, with no cause found",
    "charged_unanswered": "Charged, but not answered",
    "duplicate": "Charged again",
    "missing": "In our records, but not on the bill",
    "phantom": "On the bill, but not in our records",
    "wrong_duration": "Of another length than in our records",
}
_LONGEST_CELL = 40


@dataclass
class Group:
    title: str = ""
    count: int = 0
    over_micros: int = 0
    under_micros: int = 0
    _largest: list[tuple[int, int, Finding]] = field(default_factory=list)

    def add(self, finding: Finding) -> None:
        micros = finding.difference_micros * finding.counted
        self.count += 1
        if micros > 0:
            self.over_micros += micros
        else:
            self.under_micros -= micros
        keep = heappush if len(self._largest) < MOST_KEPT else heappushpop
        keep(self._largest, (abs(micros), -self.count, finding))

    @property
    def largest(self) -> list[Finding]:
        return [finding for *_, finding in sorted(self._largest, reverse=True)]

    @property
    def money(self) -> str:
        sides = {"over": self.over_micros, "under": self.under_micros}
        return ", ".join(f"{dollars(micros)} {side}" for side, micros in sides.items() if micros)


class Summary:
    def __init__(self, reconciliation: Reconciliation) -> None:
        self._of, self.rows = reconciliation, len(reconciliation.bill)
        self.kinds = Counter[str]()
        self._groups: dict[str, Group] = {}
        self._uncounted = False

    def add(self, finding: Finding) -> None:
        self.kinds[finding.kind] += 1
        self._uncounted |= not finding.counted
        if (title := _title(finding)) not in self._groups:
            self._groups[title] = Group(title)
        self._groups[title].add(finding)

    @property
    def groups(self) -> list[Group]:
        return sorted(self._groups.values(), key=lambda g: -g.over_micros - g.under_micros)

    @property
    def money(self) -> dict[str, str]:
        return {name: dollars(micros) for name, micros in self.micros.items()}

    @property
    def micros(self) -> dict[str, int]:
        over_micros = sum(group.over_micros for group in self._groups.values())
        under_micros = sum(group.under_micros for group in self._groups.values())
        billed_micros = sum(self._of.bill.charges_micros)
        return {
            "overcharged": over_micros,
            "undercharged": under_micros,
            "billed": billed_micros,
            "due": billed_micros - over_micros + under_micros,
        }

    @property
    def notes(self) -> list[str]:
        of, notes = self._of, []
        if of.matching and any(offsets_ms := of.matching.offsets_ms):
            notes.append(
                f"Their clock is {', and for some calls '.join(map(_offset, offsets_ms))}."
                " Calls are matched through that, and rated at the times on the bill."
            )
            if max(map(abs, offsets_ms)) >= HOUR_MS // 2:
                notes.append("If a file is in another zone, give --zone or --against-zone.")
        if of.internal_calls:
            notes.append(f"Our calls to extensions are left out: {of.internal_calls:,}.")
        counts = {
            "Toll-free and emergency calls carried for nothing": of.free_calls,
            "Our toll-free and emergency calls that are not on the bill": of.free_calls_unbilled,
            f"Lengths that differ only by rounding to {format_fixed(of.grain_ms, 3)} s": (
                of.rounded_lengths
            ),
        }
        notes += [f"{what}: {count:,}." for what, count in counts.items() if count]
        for calls in (of.bill, of.ours):
            if calls is not None and calls.inbound:
                source = calls.file.table.source
                notes.append(f"Inbound calls in {source} are not rated: {len(calls.inbound):,}.")
            if calls is not None and (table := calls.file.table).rows_bad:
                notes.append(f"Bad rows of {table.source} are left out: {table.rows_bad:,}.")
        if of.tolerance_micros:
            notes.append(f"Differences of up to {dollars(of.tolerance_micros)} are forgiven.")
        if self._uncounted:
            notes.append("A difference in brackets is counted under the call's other finding.")
        return notes

    def cells(self, finding: Finding) -> list[str]:
        """Under `HEADERS`. A missing call's row is one of our file."""
        call, enquiry, view = finding.call, finding.call.enquiry, finding.view
        start = to_datetime(enquiry.start_ms, self._of.tariff.terms.zone)
        difference = "+" * (finding.difference_micros > 0) + view["difference"]
        ours = f" (ours {view['our_seconds']})" * (finding.kind == "wrong_duration")
        return [
            "our " * (finding.kind == "missing") + str(call.row),
            _shown(call.id),
            f"{start:%Y-%m-%d %H:%M:%S}",
            spelled(enquiry.ani),
            _shown(spelled(call.number) if call.number.isdigit() else call.number),
            format_fixed(enquiry.talk_ms, 3) + ours,
            view["theirs"],
            view["ours"],
            difference if finding.counted else f"({difference})",
        ]

    def html(self) -> str:
        files = [calls.file.table for calls in (self._of.bill, self._of.ours) if calls is not None]
        return render(
            __package__,
            "report.html",
            summary=self,
            headers=HEADERS,
            tariff=self._of.tariff,
            files=files,
        )


def _title(finding: Finding) -> str:
    if finding.cause:
        return finding.cause.words
    if finding.call.inbound and finding.theirs_micros > 0:
        return "Inbound, but charged"
    if finding.kind == "should_be_refused":
        return f"Refused by the tariff: {finding.refused}"
    if finding.kind == "undercharged" and finding.theirs_micros <= 0:
        return "Credited" if finding.theirs_micros else "Not charged"
    return _WITH_NO_CAUSE[finding.kind]


def _offset(offset_ms: int) -> str:
    hours, rest_ms = divmod(abs(offset_ms), HOUR_MS)
    parts = {"h": hours, "min": rest_ms // MINUTE_MS, "s": rest_ms % MINUTE_MS // 1000}
    amount = " ".join(f"{count} {unit}" for unit, count in parts.items() if count)
    return f"{amount} {'ahead of' if offset_ms > 0 else 'behind'} ours" if amount else "with ours"


def _shown(text: str) -> str:
    """A cell of the user's, on one short line."""
    text = text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 3] + "..."
    return text if text.isprintable() else repr(text)
