"""The rules for what a line keeps: forwarding numbers, speed codes, and its last calls."""

from msgspec.structs import replace

from ledger import requests as ask
from ledger.books import Books
from ledger.model import LAST_CALLED, LAST_CALLER, LINE
from ledger.rules.calls import NOT_REGISTERED
from ledger.rules.cards import NUMBER_IS_A_CODE


def read_line(books: Books, request: ask.LineRequest) -> ask.Reply:
    registration = books.registrations.get(LINE + request.line)
    return replace(registration) if registration else NOT_REGISTERED


def store_number(books: Books, request: ask.StoreNumber) -> ask.Reply:
    if books.is_code(request.keyed_hash):
        return NUMBER_IS_A_CODE
    _store(books, request.line, request.slot, request.number)
    return read_line(books, request)


def note_call(books: Books, request: ask.NoteCall) -> ask.Reply:
    if request.repeatable is not None:
        _store(books, request.caller, LAST_CALLED, request.line if request.repeatable else "")
    _store(books, request.line, LAST_CALLER, request.caller)
    return read_line(books, request)


def _store(books: Books, line: str, slot: str, number: str) -> None:
    if registration := books.registrations.get(LINE + line):
        # A new dictionary, because copies of the row share the old one.
        stored = registration.stored | {slot: number}
        registration.stored = {slot: number for slot, number in stored.items() if number}
