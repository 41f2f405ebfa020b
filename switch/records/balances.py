"""What is owed on cards and by accounts, and the line that each kind of entry counts on."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ledger.errors import BadInput, quoted
from ledger.model import Entry, EntryKind, card_label

_CALL_CREDITS = (EntryKind.TROUBLE_CREDIT, EntryKind.DISPUTE_CREDIT)


class Line(NamedTuple):
    name: str
    sign: int  # 1 if it adds to what is owed, and -1 if it takes away.
    kinds: tuple[EntryKind, ...]
    is_fee: bool = False  # Revenue that is in no call's record.


class Form:
    """The lines that lead from what was owed at the start to what is owed at the end."""

    def __init__(self, name: str, sign: int, *lines: Line) -> None:
        """`sign` is 1 if a card's balance is owed to its holder, and -1 if it is owed by them."""
        self.name, self.sign, self.lines = name, sign, lines
        self._by_kind: dict[str, Line] = {kind: line for line in lines for kind in line.kinds}

    def line_of(self, entry: Entry) -> Line:
        if line := self._by_kind.get(entry.kind):
            return line
        raise BadInput(
            f"card {card_label(entry.card_id)}, entry {entry.number}: the {self.name} has no line"
            f" for an entry of the kind {quoted(entry.kind)}"
        )


LIABILITY = Form(
    "liability",
    1,
    Line("sold", 1, (EntryKind.ISSUE, EntryKind.RECHARGE, EntryKind.ACTIVATION)),
    Line("vouchers", 1, (EntryKind.VOUCHER,)),
    Line("credits", 1, _CALL_CREDITS),
    Line("adjustments", 1, (EntryKind.ADJUSTMENT,)),
    Line("used", -1, (EntryKind.CHARGE,)),
    Line("fees", -1, (EntryKind.FEE,), is_fee=True),
    Line("breakage", -1, (EntryKind.BREAKAGE,)),
)
RECEIVABLE = Form(
    "receivable",
    -1,
    Line("used", 1, (EntryKind.CHARGE,)),
    Line("billed", 1, (EntryKind.BILLED,), is_fee=True),
    Line("payments", -1, (EntryKind.PAYMENT, EntryKind.RETURNED_PAYMENT, EntryKind.REFUND)),
    Line("credits", -1, (*_CALL_CREDITS, EntryKind.SERVICE_CREDIT)),
    Line("adjustments", -1, (EntryKind.ADJUSTMENT, EntryKind.OPEN)),  # An account opens at zero.
)
FORMS = (LIABILITY, RECEIVABLE)


@dataclass
class Balance:
    """One form, filled in. The opening and the lines, each with its sign, make what is owed."""

    form: Form
    entries: int = 0
    opening_micros: int = 0
    line_micros: Counter[str] = field(default_factory=Counter)
    owed_micros: int = 0
    past_date_micros: int = 0  # The part of it that `card expire` would take as breakage.

    def add(self, entry: Entry, line: Line, *, is_opening: bool, past_date: bool) -> None:
        micros = entry.amount_micros * self.form.sign
        self.entries += 1
        self.owed_micros += micros
        if is_opening:
            self.opening_micros += micros
        else:
            self.line_micros[line.name] += micros * line.sign
        if past_date:
            self.past_date_micros += micros
