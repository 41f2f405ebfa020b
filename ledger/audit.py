"""Proves the books, and through `invoice_audit` the invoices, from the journal and call records.

It shares no arithmetic with the rules, and spells out their names again on purpose: a mistake
made there must not be able to repeat itself here.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from ledger.errors import LedgerDamaged
from ledger.invoice_audit import audit_account
from ledger.model import CallRecord, Card, Charges, Entry, Visit, card_label, voucher_label
from ledger.money import dollars
from ledger.stores import Store

MAX_PROBLEMS = 100

# For each kind of entry but a charge: its account, and the sign of what the card gains.
_SHAPES = {
    "issue": ("sales", 1),
    "recharge": ("sales", 1),
    "activation": ("sales", 1),
    "voucher": ("vouchers", 1),
    "trouble_credit": ("credits", 1),
    "dispute_credit": ("credits", 1),
    "adjustment": ("adjustments", 0),
    "breakage": ("breakage", -1),
    "open": ("sales", 0),
    "payment": ("payments", 1),
    "returned_payment": ("payments", -1),
    "service_credit": ("credits", 1),
    "refund": ("payments", -1),
}
_NOT_REVENUE = {account for account, _ in _SHAPES.values()}
_POSTPAID_KINDS = {"open", "billed", "payment", "returned_payment", "service_credit", "refund"}
_NO_ENTRY = Entry(0, 0, 0, "", "", 0, 0, "", "")


@dataclass
class AuditReport:
    cards: int = 0
    entries: int = 0
    calls: int = 0
    open_holds: int = 0
    cards_in_use: int = 0
    held_micros: int = 0
    outstanding_micros: int = 0
    accounts: dict[str, int] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)  # The first `MAX_PROBLEMS`.
    invoices: int = 0
    notes: list[str] = field(default_factory=list)  # On format 1. As many, and none is a failure.

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def revenue(self) -> dict[str, int]:
        """What calls, fees and invoices charged, by kind."""
        return {name: micros for name, micros in self.accounts.items() if name not in _NOT_REVENUE}


def audit(
    store: Store,
    watch: Callable[[Iterable[Entry | CallRecord]], Iterable[Entry | CallRecord]] = iter,
    watch_accounts: Callable[[Iterable[Card]], Iterable[Card]] = iter,
) -> AuditReport:
    """Check the storage, the books and the invoices. Each `watch` wraps rows, to show progress."""
    auditor = Auditor()
    try:
        auditor.report.problems += store.damage()
        with store.snapshot():
            auditor.read(watch(store.history()))
            auditor.finish(store)
            auditor.check_invoices(store, watch_accounts)
    except LedgerDamaged as error:
        auditor.report.problems.append(str(error))
    return auditor.report


class Auditor:
    """Reads history as it comes, remembering only cards and the calls still without a record."""

    def __init__(self) -> None:
        self.report = AuditReport()
        self._last_entry: dict[int, Entry] = {}
        self._postpaid: set[int] = set()
        self._fees: defaultdict[int, Counter[tuple[str, int]]] = defaultdict(Counter)
        self._vouchers: dict[str, tuple[int, int]] = {}  # By label, the card and the amount.
        self._accounts: defaultdict[str, int] = defaultdict(int)
        self._call_entries: defaultdict[str, list[Entry]] = defaultdict(list)

    def read(self, history: Iterable[Entry | CallRecord]) -> None:
        runs: Iterable[tuple[type, Any]] = groupby(history, type)
        for kind, rows in runs:
            if kind is Entry:
                self._read_entries(rows)
            else:
                for call in rows:
                    self.report.calls += 1
                    self._check_call(call)

    def _read_entries(self, entries: Iterable[Entry]) -> None:
        report, latest, accounts = self.report, self._last_entry, self._accounts
        for entry in entries:
            report.entries += 1
            last = latest.get(entry.card_id, _NO_ENTRY)
            latest[entry.card_id] = entry
            accounts[entry.account] -= entry.amount_micros
            if entry.number != last.number + 1:
                gap = f"follows entry {last.number}, so the journal has a gap or a repeat"
                self._fault(entry, gap)
            elif entry.balance_micros != last.balance_micros + entry.amount_micros:
                self._fault(
                    entry,
                    f"{dollars(last.balance_micros)} and {dollars(entry.amount_micros)} do not"
                    f" make the {dollars(entry.balance_micros)} that it shows",
                )
            if entry.balance_micros < 0 and entry.card_id not in self._postpaid:
                self._fault(entry, "takes the card below zero")
            if entry.call_id:
                self._call_entries[entry.call_id].append(entry)
                if (
                    entry.kind == "charge"
                    and entry.number > 1
                    and entry.account not in _NOT_REVENUE
                ):
                    continue
            if not self._well_formed(entry):
                what = f"{entry.kind} of {dollars(entry.amount_micros)} against {entry.account}"
                self._fault(entry, f"the ledger never posts this {what}")

    def _well_formed(self, entry: Entry) -> bool:
        if entry.kind == "open" and not entry.amount_micros:
            self._postpaid.add(entry.card_id)
        if entry.kind in _POSTPAID_KINDS and entry.card_id not in self._postpaid:
            return False
        if entry.kind == "billed":
            return (
                entry.amount_micros < 0 and entry.account not in _NOT_REVENUE and not entry.call_id
            )
        if entry.kind == "fee":
            self._fees[entry.card_id][entry.account, -entry.amount_micros] += 1
            return entry.amount_micros < 0 and not entry.call_id
        if entry.kind == "activation":
            if entry.number != 2 or entry.balance_micros != entry.amount_micros:
                self._fault(entry, "activates a card that had already been sold")
        elif entry.kind == "voucher":
            if entry.memo in self._vouchers:
                self._fault(entry, f"redeems voucher {entry.memo} a second time")
            self._vouchers[entry.memo] = entry.card_id, entry.amount_micros
        names_a_call = entry.kind in ("trouble_credit", "dispute_credit")
        account, sign = _SHAPES.get(entry.kind, (None, 0))
        return (
            entry.account == account
            and entry.amount_micros * sign >= 0
            and (entry.kind in ("issue", "open")) == (entry.number == 1)
            and (entry.kind == "service_credit" or names_a_call == bool(entry.call_id))
        )

    def _check_call(self, call: CallRecord) -> None:
        entries = self._call_entries.pop(call.id, [])
        posted: Charges = {}
        credits = []
        for entry in entries:
            if entry.card_id != call.card_id:
                self._fault(entry, f"belongs to call {call.id}, which another card made")
            if entry.kind == "charge":
                posted[entry.account] = posted.get(entry.account, 0) - entry.amount_micros
            else:
                credits.append(entry)
        if posted != call.charges:
            self._find_differences(call, posted, entries)
        if sum(call.charges.values()) != call.total_micros:
            self._fault(call, f"its lines do not add up to {dollars(call.total_micros)}")
        if call.total_micros and (call.talk_ms <= 0 or call.answered_ms is None):
            self._fault(call, "was charged without any talk time")
        if 0 < call.billed_seconds * 1000 < call.talk_ms:
            self._fault(call, "bills less time than was talked")
        if credits:
            self._check_credits(call, credits)

    def _find_differences(self, call: CallRecord, posted: Charges, entries: list[Entry]) -> None:
        for account in call.charges | posted:
            recorded, journalled = call.charges.get(account, 0), posted.get(account, 0)
            if recorded != journalled:
                numbers = ", ".join(str(e.number) for e in entries if e.account == account)
                self._fault(
                    call,
                    f"its record has {dollars(recorded)} of {account}, but the journal has"
                    f" {dollars(journalled)} (entry {numbers or 'missing'})",
                )

    def _check_credits(self, call: CallRecord, credits: list[Entry]) -> None:
        last, credited = credits[-1], sum(entry.amount_micros for entry in credits)
        if len({entry.kind for entry in credits}) < len(credits):
            self._fault(last, f"credits call {call.id} a second time")
        elif last.kind != "trouble_credit" and last.amount_micros and credited != call.total_micros:
            self._fault(last, f"does not credit call {call.id} at its price")

    def finish(self, store: Store) -> None:
        """Compare the history that was read with the state that `store` is in now."""
        visits: defaultdict[int, list[Visit]] = defaultdict(list)
        for visit in store.visits():
            visits[visit.card_id].append(visit)
            if visit.call:
                self._check_call(visit.call)
        for card in store.cards():
            self._check_card(card, visits.pop(card.id, []))
        for card_id in self._last_entry.keys() | visits.keys():
            self._problem(f"card {card_label(card_id)}: has entries or callers, but is missing")
        for call_id, entries in self._call_entries.items():
            self._fault(entries[0], f"names call {call_id}, which has no record and no hold")
        self._check_vouchers(store)
        totals = store.totals()
        self.report.accounts = dict(sorted(self._accounts.items()))
        for account in sorted(totals.keys() | self._accounts.keys()):
            stored, summed = totals.get(account, 0), self._accounts.get(account, 0)
            if stored != summed:
                self._problem(
                    f"account {account}: stands at {dollars(stored)},"
                    f" but its entries add up to {dollars(summed)}"
                )
        if excess := self.report.outstanding_micros + sum(totals.values()):
            self._problem(f"cards and accounts together come to {dollars(excess)}, not zero")

    def check_invoices(
        self, store: Store, watch: Callable[[Iterable[Card]], Iterable[Card]]
    ) -> None:
        """One account at a time. The store must still have their history."""
        report, old_invoices, old_credits = self.report, 0, 0
        cards = store.cards() if self._postpaid else ()
        for card in watch(card for card in cards if card.postpaid):
            found, name = audit_account(store, card), f"card {card_label(card.id)}"
            report.invoices += found.invoices
            old_invoices += found.old_invoices
            old_credits += found.old_credits
            for problem in found.problems:
                self._problem(f"{name}: {problem}")
            report.notes += (f"{name}: {note}" for note in found.notes)
            del report.notes[MAX_PROBLEMS:]
        unchecked = {
            "invoices of format 1 checked by calls and totals, not entry by entry": old_invoices,
            "service credits of format 1 not checked against a charge": old_credits,
        }
        report.notes[:0] = (f"{what}: {count:,}" for what, count in unchecked.items() if count)
        del report.notes[MAX_PROBLEMS:]

    def _check_vouchers(self, store: Store) -> None:
        for voucher in store.vouchers():
            label = voucher_label(voucher.id)
            shown = None if voucher.card_id is None else (voucher.card_id, voucher.amount_micros)
            if self._vouchers.pop(label, None) != shown:
                self._problem(f"voucher {label}: the journal does not credit it as it shows")
        for label, (card_id, _) in self._vouchers.items():
            self._problem(f"card {card_label(card_id)}: has a credit for {label}, which is missing")

    def _fee_faults(self, card: Card) -> Iterator[str]:
        """No fee may be taken more often than it fell due, or for more than its amount."""
        terms = {f"fee:{fee.name}": fee for fee in (card.life.fees if card.life else ())}
        times: Counter[str] = Counter()
        for (account, micros), count in self._fees.pop(card.id).items():
            times[account] += count
            if account not in terms or micros > terms[account].amount_micros:
                yield f"paid {dollars(micros)} as {account}, which its terms do not allow"
        for account, fee in terms.items():
            if times[account] > fee.fallen_due:
                yield f"paid {account} {times[account]} times, but it fell due {fee.fallen_due}"

    def _check_card(self, card: Card, visits: list[Visit]) -> None:
        last = self._last_entry.pop(card.id, _NO_ENTRY)
        number, balance = last.number, last.balance_micros
        holds = [visit.held_micros for visit in visits if visit.grants]
        faults = list(self._fee_faults(card)) if card.id in self._fees else []
        if (card.entries, card.balance_micros) != (number, balance):
            faults.append(
                f"shows {dollars(card.balance_micros)} after entry {card.entries},"
                f" but the journal ends with {dollars(balance)} at entry {number}"
            )
        if (card.open_holds, card.held_micros) != (len(holds), sum(holds)):
            faults.append(
                f"shows {dollars(card.held_micros)} held for {card.open_holds} calls,"
                f" but {len(holds)} calls hold {dollars(sum(holds))}"
            )
        postpaid = card.id in self._postpaid
        if bool(card.postpaid) != postpaid or (card.credit_limit_micros and not postpaid):
            faults.append("was not opened as the kind of account that it shows")
        if (card.held_micros > card.balance_micros and not postpaid) or any(
            hold < 0 for hold in holds
        ):
            faults.append("holds money that it does not have")
        if not card.callers == len(visits) <= card.max_callers:
            faults.append(f"shows {card.callers} of {card.max_callers} callers, has {len(visits)}")
        for fault in faults:
            self._problem(f"card {card_label(card.id)}: {fault}")
        self.report.cards += 1
        self.report.cards_in_use += bool(visits)
        self.report.open_holds += len(holds)
        self.report.held_micros += sum(holds)
        self.report.outstanding_micros += card.balance_micros

    def _fault(self, row: Entry | CallRecord, fault: str) -> None:
        card = f"card {card_label(row.card_id)}, " if row.card_id else ""
        where = f"entry {row.number}" if isinstance(row, Entry) else f"call {row.id}"
        self._problem(f"{card}{where}: {fault}")

    def _problem(self, problem: str) -> None:
        if len(self.report.problems) < MAX_PROBLEMS:
            self.report.problems.append(problem)
