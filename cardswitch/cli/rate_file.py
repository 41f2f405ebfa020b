"""`cardswitch rate --calls`: every row of a file, under one plan or several."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from cardswitch.cli.output import counted, print_json, print_table, with_progress
from ledger.money import dollars, format_amount, format_fixed
from loadtest.narration import itemised
from switch.files.times import DateOrder
from switch.tariff.call_files import CallRow, read_calls
from switch.tariff.dialplan import spelled
from switch.tariff.enquiry import Answer, Enquiry, answer, answer_view
from switch.tariff.tariff import Tariff

Rated = tuple[int, str, Enquiry, Answer]  # The row's number and its status come first.


@dataclass
class Totals:
    tariff: Tariff
    plan: str
    statuses: Counter[str] = field(default_factory=Counter)
    refusals: Counter[str] = field(default_factory=Counter)
    billed_seconds: int = 0
    total_micros: int = 0

    def rate(self, calls: Iterable[CallRow], *, plan_is_fixed: bool) -> Iterator[Rated]:
        tariff = self.tariff
        for call in calls:
            row, plan, features = call.row, self.plan, call.enquiry.features
            if call.enquiry.plan and not plan_is_fixed:
                plan = row.read("plan", tariff.plan_name)
            if features:
                features = row.read("with", lambda text: tariff.features(text.split()))
            enquiry = replace(call.enquiry, plan=plan, features=features)
            result = answer(tariff, enquiry) if call.status == "call" else _UNRATED
            status = (
                "refused" if result.refused else "rated" if call.status == "call" else call.status
            )
            self.statuses[status] += 1
            if result.refused:
                self.refusals[result.refused] += 1
            self.billed_seconds += result.price.billed_seconds
            self.total_micros += result.price.total_micros
            yield row.line, status, enquiry, result

    @property
    def view(self) -> dict[str, Any]:
        return {
            "tariff": self.tariff.id,
            "plan": self.plan,
            "rows": self.statuses.total(),
            **{status: self.statuses[status] for status in ("rated", "unanswered", "duplicate")},
            "refused": {str(reason): count for reason, count in self.refusals.most_common()},
            "billed_seconds": self.billed_seconds,
            "total": format_amount(self.total_micros),
        }

    @property
    def accounting(self) -> str:
        parts = [
            f"{count:,} {status}" for status, count in self.statuses.items() if status != "refused"
        ]
        parts += [f"{count:,} refused as {reason}" for reason, count in self.refusals.most_common()]
        return ", ".join([counted(self.statuses.total(), "row"), *parts])


_UNRATED = Answer("")


def rate_file(
    path: Path,
    choices: list[tuple[Tariff, str]],
    dates: DateOrder | None,
    summary: bool,
    as_json: bool,
) -> None:
    comparing = len(choices) > 1
    each = [Totals(tariff, plan) for tariff, plan in choices]
    for totals in each:
        # Once for each, because a time with no offset is in that tariff's zone.
        calls = read_calls(path, totals.tariff.terms.zone, dates)
        listing = not (summary or comparing)
        rated = with_progress(totals.rate(calls, plan_is_fixed=comparing), "rows", printing=listing)
        if not listing:
            for _ in rated:
                pass
        elif as_json:
            for line, status, enquiry, result in rated:
                print_json({"row": line, "status": status, **answer_view(enquiry, result)})
            print(f"{dollars(totals.total_micros)}: {totals.accounting}", file=sys.stderr)
            return
        else:
            print_table(_table(rated), right=(0, 4, 5, 6))
            print()
    # A plan that refuses calls is not the cheaper for it.
    each.sort(key=lambda totals: (totals.refusals.total(), totals.total_micros))
    if as_json:
        for totals in each:
            print_json(totals.view)
    else:
        print_table(
            ((t.tariff.id, t.plan, dollars(t.total_micros), t.accounting) for t in each), [2]
        )


def _table(rated: Iterable[Rated]) -> Iterator[tuple[object, ...]]:
    yield "Row", "Plan", "From", "To", "Seconds", "Billed", "Total", "Lines"
    for line, status, enquiry, result in rated:
        price = result.price
        note = f"refused: {result.refused}" if result.refused else status
        yield (
            line,
            enquiry.plan,
            spelled(enquiry.ani),
            spelled(result.number),
            format_fixed(result.talk_ms, 3),
            price.billed_seconds,
            dollars(price.total_micros),
            itemised(price.charges) if status == "rated" else note,
        )
