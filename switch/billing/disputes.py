"""Disputed calls. While a dispute is open, its call is neither past due nor charged a late fee."""

from datetime import date

from ledger import requests as ask
from ledger.errors import BadInput, quoted
from ledger.model import CallRecord, Card
from switch.billing.account import Account
from switch.billing.model import Dispute
from switch.billing.owing import uncredited_micros
from switch.cards import accepted


def dispute(account: Account, call_id: str, day: date) -> None:
    call = _charged_call(account, call_id)
    if not uncredited_micros(account, call.id, call.total_micros):
        raise BadInput(f"call {call.id} has already been credited")
    if day < (ended := account.day_of(call.ended_ms)):
        raise BadInput(f"call {call.id} ended on {ended}, which is after {day}")
    earlier = [each for each in account.file.disputes if each.call == call.id]
    if earlier and (denied := earlier[-1].denied) and day < denied:
        raise BadInput(f"a dispute of {call.id} was denied on {denied}, which is after {day}")
    if all(each.denied for each in earlier):
        account.file.disputes.append(Dispute(call.id, day))


def resolve(account: Account, call_id: str, day: date, *, upheld: bool) -> None:
    """A call that has been credited in some other way is not credited again."""
    waiting = (d for d in account.file.disputes if not (d.denied or d.upheld))
    if (found := next((each for each in waiting if each.call == call_id), None)) is None:
        raise BadInput(f"{account.label} has no open dispute of {quoted(call_id)}")
    if day < found.opened:
        raise BadInput(f"the dispute was opened on {found.opened}, which is after {day}")
    left = uncredited_micros(account, call_id, _charged_call(account, call_id).total_micros)
    if not (upheld or left):
        raise BadInput(f"call {call_id} has already been credited")
    if upheld and left:
        at_ms, key = account.start_ms(day), f"upheld/{call_id}"
        credit = ask.CreditCall(at_ms, key, account.card.id, call_id, None)
        accepted(account.store.apply([credit])[0], Card)
    found.upheld, found.denied = upheld, None if upheld else day


def _charged_call(account: Account, call_id: str) -> CallRecord:
    call = next((call for call in account.records if call.id == call_id), None)
    if call is None or not call.total_micros:
        raise BadInput(f"{account.label} was not charged for a call {quoted(call_id)}")
    return call
