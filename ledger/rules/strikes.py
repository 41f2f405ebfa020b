"""Wrong codes from one calling number, and the lock-out that they bring."""

from ledger.books import Books
from ledger.model import Reason, Receipt, Strikes
from ledger.requests import WRONG_CODE, Done, Forgive, Lockout, Refused, Reply
from ledger.rules.cards import KEY_REUSED, digest

LOCKED_OUT = Refused(Reason.LOCKED_OUT)
JUST_LOCKED_OUT = Refused(Reason.LOCKED_OUT, WRONG_CODE)


def is_locked_out(books: Books, ani: str, at_ms: int, lockout: Lockout) -> bool:
    strikes = books.strikes.get(ani)
    return strikes is not None and at_ms < strikes.until_ms and strikes.count >= lockout.strikes


def strike(books: Books, ani: str, key: str, at_ms: int, lockout: Lockout) -> bool:
    """Count a wrong code, once for its key. True if that begins a lock-out."""
    strikes = books.strikes.get(ani)
    if strikes is None or strikes.until_ms <= at_ms:
        strikes = books.strikes[ani] = Strikes(ani, 0, at_ms + lockout.window_ms, "")
    if strikes.last_key != key:
        strikes.count += 1
        strikes.last_key = key
    if strikes.count < lockout.strikes:
        return False
    strikes.until_ms = at_ms + lockout.lasts_ms
    return True


def forgive(books: Books, request: Forgive) -> Reply:
    if receipt := books.receipts.get(request.key):
        return Done() if receipt.digest == digest(request) else KEY_REUSED
    if request.key:
        books.receipts[request.key] = Receipt(request.key, digest(request), 0)
    books.strikes.pop(request.ani, None)
    return Done()
