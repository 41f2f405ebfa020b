"""One change to every card of a batch, a page of cards at a time."""

from heapq import nsmallest
from operator import attrgetter

from ledger import requests as ask
from ledger.books import Books
from ledger.model import Receipt
from ledger.rules import cards

_CHANGES: dict[str, type[ask.Activate | ask.Block | ask.Unblock | ask.Expire]] = {
    "activate": ask.Activate,
    "block": ask.Block,
    "unblock": ask.Unblock,
    "expire": ask.Expire,
}


def change_batch(books: Books, request: ask.ChangeBatch) -> ask.Reply:
    """A card that it does not apply to is passed over, so repeating it changes nothing."""
    rest = (c for c in books.cards.values() if c.batch == request.batch and c.id > request.after_id)
    page, changed = nsmallest(request.limit, rest, key=attrgetter("id")), 0
    key, last_id = request.page_key, page[-1].id if page else request.after_id
    if receipt := books.receipts.get(key):  # Its amount is the count of cards that were changed.
        again = ask.BatchChanged(len(page), receipt.amount_micros, last_id)
        return again if receipt.digest == cards.digest(request) else cards.KEY_REUSED
    for card in page:
        status, change = card.status, _CHANGES[request.change](request.at_ms, "", card.id)
        cards.try_change(books, card, change, cards.CHANGES[type(change)])
        changed += card.status != status
    if key and page:
        books.receipts[key] = Receipt(key, cards.digest(request), last_id, changed)
    return ask.BatchChanged(len(page), changed, last_id)
