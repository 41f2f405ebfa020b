"""The rules for a call: sign in, reserve, renew, settle and leave, as in RFC 8506."""

from msgspec.structs import replace

from ledger.books import Books
from ledger.model import CallRecord, Card, Charges, EntryKind, Reason, Visit
from ledger.requests import (
    WRONG_CODE,
    Done,
    Grant,
    Leave,
    PostCalls,
    Posted,
    Recover,
    Refused,
    Renew,
    Reply,
    Reserve,
    Run,
    Settle,
    SignIn,
    StartRun,
    Withheld,
)
from ledger.rules import life, strikes
from ledger.rules.cards import NO_ACCOUNT, NUMBER_IS_A_CODE, post_breakage, unusable

NOT_REGISTERED = Refused(Reason.NOT_REGISTERED)
NO_HOLD = Refused("no_hold", "the call has no open hold")
OVER_HOLD = Refused("over_hold", "the charge is more than the call's hold")
_DONE = Done()
_CHARGE = EntryKind.CHARGE.value


def sign_in(books: Books, request: SignIn) -> Reply:
    if visit := books.visits.get(request.visit_id):
        return replace(books.cards[visit.card_id])
    card = _find_card(books, request)
    if not isinstance(card, Card):
        return card
    if refusal := unusable(card, request.at_ms):
        return refusal
    if card.callers >= card.max_callers:
        return Refused(Reason.CARD_IN_USE)
    if card.life:
        life.take_fees_unless_calling(books, card, request.at_ms)
    card.callers += 1
    call = replace(request.call, card_id=card.id, plan=card.plan)
    books.visits[request.visit_id] = Visit(request.visit_id, card.id, call)
    return replace(card)


def _find_card(books: Books, request: SignIn) -> Card | Refused:
    ani, at_ms = request.call.ani, request.at_ms
    for number in request.numbers:  # No code is being guessed, so no lock-out applies.
        if registration := books.registrations.get(number):
            return books.cards[registration.card_id]
    if ani in books.strikes and strikes.is_locked_out(books, ani, at_ms, request.lockout):
        return strikes.LOCKED_OUT
    if request.code_hash is None:
        return NOT_REGISTERED
    # A right code forgives nothing, or one real card would buy endless guesses.
    if card := books.cards_by_code.get(request.code_hash):
        return card
    if strikes.strike(books, ani, request.key, at_ms, request.lockout):
        return strikes.JUST_LOCKED_OUT
    return Refused(Reason.UNKNOWN_CODE, WRONG_CODE)


def reserve(books: Books, request: Reserve) -> Reply:
    visit = books.visits.get(request.visit_id)
    if visit is None or request.call.id in books.records:
        return NO_HOLD
    card = books.cards[visit.card_id]
    if visit.grants:
        return _grant_again(card, visit, request.call.id)
    if refusal := unusable(card, request.at_ms):
        return refusal
    if request.keyed_hash and books.is_code(request.keyed_hash):
        return NUMBER_IS_A_CODE
    if card.life:
        life.take_fees(books, card, request.at_ms)
    if request.need_micros and card.free_micros < request.need_micros:
        return Refused(Reason.INSUFFICIENT_BALANCE)
    card.open_holds += 1
    card.last_number = request.call.called
    visit.call, visit.grants = request.call, 1
    return _hold(card, visit, request.call, request.want_micros, 0)


def renew(books: Books, request: Renew) -> Reply:
    call, visit = request.call, books.visits.get(request.visit_id)
    if visit is None or not visit.grants or (posted := visit.call) is None or posted.id != call.id:
        return NO_HOLD
    card = books.cards[visit.card_id]
    if request.grant <= visit.grants:
        return _grant_again(card, visit, call.id)
    if card.stopped:
        return Refused(Reason.CARD_BLOCKED)
    promised_micros = posted.total_micros + visit.held_micros - call.total_micros
    if promised_micros < 0:
        return OVER_HOLD
    card.held_micros -= visit.held_micros
    _post_difference(books, card, posted.charges, call, request.at_ms)
    visit.call, visit.grants = call, request.grant
    # Cover never shrinks, because the caller may have been promised it.
    grant = _hold(card, visit, call, request.want_micros, promised_micros)
    if card.life:
        shown = life.with_fees_taken(card, request.at_ms)[0]
        return replace(grant, balance_micros=shown.balance_micros)
    return grant


def settle(books: Books, request: Settle) -> Reply:
    visit, call = books.visits.get(request.visit_id), request.call
    if request.keyed_hash and books.is_code(request.keyed_hash):
        call = _without_number(call)
    if refusal := _settle(books, visit, call, request.at_ms):
        return refusal
    if call is not request.call:
        return Withheld(call)
    return replace(books.cards[visit.card_id]) if visit else _DONE


def leave(books: Books, request: Leave) -> Reply:
    visit, call = books.visits.get(request.visit_id), request.call
    if call and request.keyed_hash and books.is_code(request.keyed_hash):
        call = _without_number(call)
    if call and (refusal := _settle(books, visit, call, request.at_ms)):
        return refusal
    if visit:
        # The switch knows nothing of a hold whose reply it never got.
        if visit.grants and visit.call:
            _settle(books, visit, visit.call, request.at_ms)
        _close(books, visit)
    return Withheld(call) if call and call is not request.call else _DONE


def _without_number(call: CallRecord) -> CallRecord:
    return replace(call, called="", reason=Reason.INVALID_NUMBER)


def post_calls(books: Books, request: PostCalls) -> Reply:
    """They are over, so no hold or credit limit applies."""
    card = books.cards.get(request.card_id)
    if card is None or not card.postpaid:
        return NO_ACCOUNT
    count = total_micros = 0
    for call in request.calls:
        if call.id not in books.records:
            books.records[call.id] = call
            _post_difference(books, card, {}, call, call.ended_ms)
            count, total_micros = count + 1, total_micros + call.total_micros
    return Posted(count, total_micros)


def start_run(books: Books, request: StartRun) -> Reply:
    books.last_run = max(books.last_run + 1, request.least_number)
    return Run(books.last_run, _close_abandoned(books, request.at_ms))


def recover(books: Books, request: Recover) -> Reply:
    return Run(0, _close_abandoned(books, request.at_ms))


def _close_abandoned(books: Books, at_ms: int) -> list[CallRecord]:
    recovered = []
    for visit_id in list(books.visits) if books.abandoned is None else books.abandoned:
        if visit := books.visits.get(visit_id):
            if visit.call:
                recovered.append(visit.call)
                _settle(books, visit, visit.call, at_ms)
            _close(books, visit)
    return recovered


def _settle(books: Books, visit: Visit | None, call: CallRecord, at_ms: int) -> Refused | None:
    if call.id in books.records:
        return None
    if visit and visit.grants and visit.call:
        if visit.call.id != call.id:
            return NO_HOLD
        if call.total_micros > visit.call.total_micros + visit.held_micros:
            return OVER_HOLD
        card = books.cards[visit.card_id]
        card.held_micros -= visit.held_micros
        visit.held_micros = 0
        _post_difference(books, card, visit.call.charges, call, at_ms)
        card.open_holds -= 1
        if card.life:
            if call.total_micros and call.answered_ms is not None:
                life.note_use(card, call.answered_ms)
            life.take_fees(books, card, at_ms)
        post_breakage(books, card, at_ms)
    elif call.charges:
        return NO_HOLD
    if visit:
        visit.call, visit.grants = None, 0
    books.records[call.id] = call
    return None


def _close(books: Books, visit: Visit) -> None:
    books.cards[visit.card_id].callers -= 1
    del books.visits[visit.id]


def _hold(card: Card, visit: Visit, call: CallRecord, want_micros: int, least_micros: int) -> Grant:
    """Cover the call up to `want_micros`, or as far as the card's other holds allow."""
    free_micros = card.balance_micros + card.credit_limit_micros - card.held_micros
    micros = want_micros - call.total_micros
    if micros > free_micros:
        micros = free_micros
    if micros < least_micros:
        micros = least_micros
    visit.held_micros = micros
    card.held_micros += micros
    return Grant(call.total_micros + micros, card.balance_micros, free_micros - micros)


def _grant_again(card: Card, visit: Visit, call_id: str) -> Reply:
    if visit.call is None or visit.call.id != call_id:
        return NO_HOLD
    return Grant(visit.call.total_micros + visit.held_micros, card.balance_micros, card.free_micros)


def _post_difference(
    books: Books, card: Card, posted: Charges, call: CallRecord, at_ms: int
) -> None:
    """Bring the journal from `posted` to the call's charges. Anything too much goes back first."""
    charges = call.charges
    if charges is posted:
        return
    for account in posted:
        if posted[account] > (micros := charges.get(account, 0)):
            books.post(card, at_ms, _CHARGE, account, posted[account] - micros, call.id)
    for account in charges:
        if charges[account] > (micros := posted.get(account, 0)):
            books.post(card, at_ms, _CHARGE, account, micros - charges[account], call.id)
