"""What `reconcile` makes of the charges in a file that `load` replays."""

from dataclasses import dataclass, replace
from typing import Any

from cardswitch.cli.reconcile import print_summary, read_calls, reconciled
from ledger.errors import BadInput
from ledger.money import dollars, format_amount, parse_amount
from switch.files.layout import Reading
from switch.files.table import Table
from switch.records.reconciling.calls import Bill
from switch.records.reconciling.summary import Summary
from switch.tariff.call_files import CallFile
from switch.tariff.call_layouts import CALLS, CHARGED_CALLS
from switch.tariff.tariff import Tariff


@dataclass(frozen=True)
class Charges:
    """With no summary, `obstacle` says why."""

    tariff: str
    summary: Summary | None = None
    obstacle: str = ""

    def under(self, tariff_id: str) -> "Charges":
        """A live switch may turn out to have another tariff than was assumed."""
        if tariff_id == self.tariff:
            return self
        return Charges(tariff_id, None, f"give --tariff, since the switch has {tariff_id}")

    def add_to(self, figures: dict[str, Any]) -> None:
        """A run's, which `--json` prints."""
        figures["charges"] = self._view()
        figures["notes"] = [*figures["notes"], *self._notes(figures["revenue_total"])]

    def _view(self) -> dict[str, Any] | None:
        if self.summary is None:
            return None
        money = {name: format_amount(micros) for name, micros in self.summary.micros.items()}
        return money | {"findings": self.summary.kinds.total(), "kinds": dict(self.summary.kinds)}

    def _notes(self, revenue: str) -> list[str]:
        if self.summary is None:
            return [f"The file's charges were not compared: {self.obstacle}"]
        earned_micros, due_micros = parse_amount(revenue), self.summary.micros["due"]
        words = (
            f"The replay earned {dollars(earned_micros)}, and {dollars(due_micros)} is due on the"
            " file. They differ if a call is repeated, is not carried whole, or is played at"
            " another time or on another plan."
        )
        return [words] * (earned_micros != due_micros)

    def print(self) -> None:
        if self.summary:
            print(f"\nThe file's charges, by tariff {self.tariff}")
            print_summary(self.summary)


def without_charges(reading: Reading) -> Reading:
    """For the calls alone, when `--column` also says where their charges are."""
    columns = {
        name: place
        for name, place in reading.columns.items()
        if name in CALLS.headers or CHARGED_CALLS.chosen(Reading({name: 1})).keys() & CALLS.headers
    }
    return replace(reading, columns=columns)


def read_charges(
    calls: Table, reading: Reading, tariff: Tariff, plan: str | None
) -> Charges | None:
    """None if the file has none. A fault in them does not stop its calls being replayed."""
    named = reading != without_charges(reading)
    unread = list(calls.unread_columns().values())
    if not (named or "charge" in CHARGED_CALLS.find(unread, {}, ())):
        return None
    try:
        zone = tariff.terms.zone
        file = CallFile(calls.source, zone, reading, charged=True, inbound_apart=True)
        read_calls(bill := Bill(file, tariff, tariff.plan_name(plan)), "charges")
    except BadInput as error:
        return Charges(tariff.id, None, str(error))
    return Charges(tariff.id, reconciled(bill))
