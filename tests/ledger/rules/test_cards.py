"""Issuing, finding, changing and expiring cards."""

from hashlib import blake2b

import pytest

from ledger import requests as ask
from ledger import rules
from ledger.books import Books
from ledger.dates import HOUR_MS, MINUTE_MS
from ledger.model import Document, Notice, Receipt
from ledger.requests import Done, Refused
from tests.bench import FRIEND, HOME, at, usd
from tests.ledger.teller import EXPIRY, NOW, call, card

LATER = NOW + MINUTE_MS
BLOCKED = Refused("card_blocked", "the card is blocked")
CODE_TAKEN = Refused("code_taken", "another card already has that code")
KEY_REUSED = Refused("key_reused", "that idempotency key was used for a different request")
OVER_LIMIT = Refused("over_limit", "a card holds from $0.00 to $100000.00")
CREDITED = Refused("already_credited", "call v-1 has already been credited")


def cards(ledger):
    return list(ledger.store.cards())


def test_cards_are_numbered_in_turn_and_their_balances_are_sales(ledger):
    ledger.issue("5")
    batch = [card("0", code_hash="b"), card("100000", code_hash="c")]
    assert ledger.do(ask.Issue(NOW, "batch", batch)) == Done(2)
    assert [(c.id, c.balance_micros) for c in cards(ledger)] == [
        (1, usd("5")),
        (2, 0),
        (3, usd("100000")),
    ]
    assert ledger.journal == [(NOW, "issue", "sales", usd("5"), "", "")]


def test_an_account_starts_with_an_opening_entry(ledger):
    ledger.open_account()
    assert ledger.journal == [(NOW, "open", "sales", 0, "", "")]


@pytest.mark.parametrize(
    ("last", "refusal"),
    [
        (card(code_hash="hash"), CODE_TAKEN),
        (card(code_hash="new"), CODE_TAKEN),
        (card("100000.000001", code_hash="newer"), OVER_LIMIT),
        (card("-0.000001", code_hash="newer"), OVER_LIMIT),
    ],
)
def test_one_bad_card_refuses_its_whole_batch(ledger, last, refusal):
    ledger.issue()
    assert ledger.do(ask.Issue(NOW, "batch", [card(code_hash="new"), last])) == refusal
    assert len(cards(ledger)) == 1


def test_a_code_that_an_unfinished_issue_has_is_taken():
    books = Books(staged_codes={"staged"})
    requests = [
        ask.Issue(NOW, "a", [card()]),
        ask.Issue(NOW, "b", [card(code_hash="staged")]),
        ask.ReplaceCode(NOW, "c", 1, "staged"),
    ]
    message = "a `card issue` or `card import` that has not finished has that code"
    assert rules.apply(books, requests) == [Done(1), *[Refused("code_taken", message)] * 2]


def test_an_issue_is_carried_out_once_for_its_key(ledger):
    assert [ledger.do(ask.Issue(now, "once", [card()])) for now in (NOW, LATER)] == [Done(1)] * 2
    assert ledger.do(ask.Issue(NOW, "once", [card(code_hash="other")])) == KEY_REUSED
    assert len(cards(ledger)) == 1


def test_a_change_is_carried_out_once_for_its_key(ledger):
    ledger.issue()
    replies = [ledger.do(ask.Recharge(now, "once", 1, usd("1"))) for now in (NOW, LATER)]
    assert ledger.do(ask.Recharge(NOW, "once", 1, usd("2"))) == KEY_REUSED
    assert ledger.do(ask.Adjust(NOW, "once", 1, usd("1"))) == KEY_REUSED
    assert ledger.change(ask.Recharge, usd("1")).balance_micros == usd("7")
    assert [reply.balance_micros for reply in replies] == [usd("6")] * 2


def test_a_refusal_does_not_use_up_its_key(ledger):
    ledger.issue()
    take = ask.Adjust(NOW, "take", 1, usd("-6"))
    assert ledger.do(take).reason == "insufficient_balance"
    ledger.change(ask.Recharge, usd("1"))
    assert ledger.do(take).balance_micros == 0


def test_receipts_are_filed_under_their_keys_and_name_their_card():
    """A SQL store writes each row by its own fields, and finds it again by them."""
    books, charged = Books(), call("v-1", 1000, usage="0.50")
    requests = [
        ask.Issue(NOW, "issue", [card()]),
        ask.SignIn(NOW, "v", "in", "hash", call()),
        ask.Reserve(NOW, "v", call(), 1, usd("1")),
        ask.Leave(NOW, "v", charged),
        ask.CreditCall(NOW, "sorry", 1, "v-1", "one-way"),
    ]
    rules.apply(books, requests)
    filed = {key: (r.key, r.card_id, type(r.digest)) for key, r in books.receipts.items()}
    assert filed == {key: (key, 1, str) for key in ("issue", "sorry", "trouble/v-1")}


@pytest.mark.parametrize("kind", [ask.Recharge, ask.Adjust])
def test_a_key_that_the_first_release_stored_is_still_known(kind):
    fields = '{"at_ms":0,"key":"old","card_id":1,"amount_micros":7,"memo":""}'
    digest = blake2b(f'["{kind.__name__}",{fields}]'.encode(), digest_size=8).hexdigest()
    books = Books(cards={1: card("5", id=1)}, receipts={"old": Receipt("old", digest, 1)})
    assert rules.apply(books, [kind(NOW, "old", 1, 7)]) == [card("5", id=1)]


@pytest.mark.parametrize("name", [{"card_id": 2}, {"code_hash": "second"}, {"number": HOME}])
def test_a_card_is_found_by_its_id_its_code_or_its_phone(ledger, name):
    ledger.issue("5")
    ledger.issue("7", code_hash="second")
    ledger.change(ask.Register, HOME, card=2)
    found = ledger.do(ask.LookUp(NOW, **name))
    ledger.change(ask.Recharge, usd("1"), card=2)
    assert (found.id, found.balance_micros) == (2, usd("7"))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (ask.LookUp(NOW, 9), "there is no card C000009"),
        (ask.Block(NOW, "key", 9), "there is no card C000009"),
        (ask.LookUp(NOW, code_hash="no"), "no card has that code"),
    ],
)
def test_an_unknown_card_is_named_but_never_by_its_code(ledger, asked, message):
    ledger.issue()
    assert ledger.do(asked) == Refused("unknown_card", message)


@pytest.mark.parametrize(
    ("kind", "amount", "posted_as"),
    [
        (ask.Recharge, "0.000001", ("recharge", "sales")),
        (ask.Recharge, "99995", ("recharge", "sales")),
        (ask.Adjust, "0.000001", ("adjustment", "adjustments")),
        (ask.Adjust, "99995", ("adjustment", "adjustments")),
        (ask.Adjust, "-4", ("adjustment", "adjustments")),
    ],
)
def test_money_moves_on_a_card_with_five_dollars_and_one_held(ledger, kind, amount, posted_as):
    ledger.issue("5")
    ledger.reserve("1")
    changed = ledger.change(kind, usd(amount), "why", now=LATER)
    assert changed.balance_micros == usd("5") + usd(amount)
    assert ledger.journal[1:] == [(LATER, *posted_as, usd(amount), "", "why")]


@pytest.mark.parametrize(
    ("kind", "amount", "refusal"),
    [
        (ask.Recharge, "0", Refused("bad_amount", "a recharge must be more than $0.00, not $0.00")),
        (
            ask.Recharge,
            "-1",
            Refused("bad_amount", "a recharge must be more than $0.00, not -$1.00"),
        ),
        (ask.Recharge, "99995.000001", OVER_LIMIT),
        (ask.Adjust, "0", Refused("bad_amount", "an adjustment of $0.00 changes nothing")),
        (ask.Adjust, "99995.000001", OVER_LIMIT),
        (
            ask.Adjust,
            "-5.000001",
            Refused("insufficient_balance", "cannot take $5.000001: the card has $5.00 free"),
        ),
    ],
)
def test_amounts_that_a_five_dollar_card_refuses(ledger, kind, amount, refusal):
    ledger.issue("5")
    assert ledger.change(kind, usd(amount)) == refusal
    assert ledger.money == (usd("5"), 0)


def test_an_adjustment_cannot_take_what_is_held(ledger):
    ledger.issue("5")
    ledger.reserve("1")
    assert ledger.change(ask.Adjust, usd("-4.01")) == Refused(
        "insufficient_balance",
        "cannot take $4.01: the card has $4.00 free ($1.00 is held for calls)",
    )


def test_an_account_over_its_limit_is_adjusted_only_upwards_and_never_recharged(ledger):
    ledger.open_account(limit="1")
    ledger.amend([ask.Posting("billed", "recurring", usd("-3"), "")])
    assert ledger.change(ask.Adjust, -1).reason == "insufficient_balance"
    assert ledger.change(ask.Adjust, usd("1")).balance_micros == usd("-2")
    assert ledger.change(ask.Recharge, usd("1")) == Refused(
        "postpaid", "an account takes a payment, not a recharge"
    )


@pytest.mark.parametrize(
    ("months", "expiry"),
    [
        (12, at("2001-06-16T00:00:00-06:00")),  # It is still 15 June in Boise.
        (1, EXPIRY),  # A recharge never brings the date forward.
        (0, EXPIRY),  # The date is printed on the card.
    ],
)
def test_a_recharge_starts_the_cards_months_again(ledger, months, expiry):
    ledger.issue(valid_months=months)
    assert ledger.change(ask.Recharge, 1, now=at("2000-06-15T23:30:00-06:00")).expires_ms == expiry


def test_a_blocked_card_takes_no_recharge_and_no_phone_until_it_is_unblocked(ledger):
    ledger.issue()
    assert ledger.change(ask.Block).status == "blocked"
    assert ledger.change(ask.Recharge, 1) == ledger.change(ask.Register, HOME) == BLOCKED
    assert ledger.change(ask.Unblock).status == "active"


def test_no_block_unblock_or_new_code_lifts_a_suspension(ledger):
    ledger.open_account()
    ledger.amend(status="suspended")
    refusal = Refused("suspended", "the account is suspended until it is reconnected")
    assert ledger.change(ask.Block) == ledger.change(ask.Unblock) == refusal
    assert ledger.change(ask.ReplaceCode, "new").status == "suspended"
    assert ledger.amend().status == "suspended"
    assert ledger.amend(status="active").status == "active"


def test_a_new_code_unblocks_the_card_and_forgets_its_phones_but_not_its_lines(ledger):
    ledger.open_account()
    ledger.issue(code_hash="second")
    ledger.amend(numbers={f"line:{HOME}": True})
    ledger.change(ask.Register, HOME)
    ledger.change(ask.Register, FRIEND, card=2)
    ledger.change(ask.Block)
    replaced = ledger.change(ask.ReplaceCode, "new")
    assert (replaced.code_hash, replaced.status) == ("new", "active")
    assert [ledger.store.numbers(n) for n in (1, 2)] == [[f"line:{HOME}"], [FRIEND]]
    assert ledger.sign_in().reason == "unknown_code"
    assert ledger.sign_in(code_hash="new").id == 1


def test_a_new_code_must_be_unused_and_so_must_its_card(ledger):
    ledger.issue()
    ledger.issue(code_hash="second")
    assert ledger.change(ask.ReplaceCode, "second") == CODE_TAKEN
    ledger.sign_in()
    assert ledger.change(ask.ReplaceCode, "new") == Refused(
        "card_in_use", "the card is in use; block it and let the call end"
    )


def test_a_phone_belongs_to_the_last_card_that_registered_it(ledger):
    ledger.issue()
    ledger.issue(code_hash="second")
    ledger.change(ask.Register, HOME, card=1)
    ledger.change(ask.Register, HOME, card=2)
    assert ledger.change(ask.Unregister, HOME, card=1) == Refused(
        "not_registered", f"{HOME} is not registered to the card"
    )
    assert ledger.change(ask.Unregister, HOME, card=2).id == 2
    assert ledger.sign_in(code_hash=None).reason == "not_registered"


def test_speed_dials_are_set_one_at_a_time(ledger):
    ledger.issue()
    settings = [("1", HOME), ("2", HOME), ("1", FRIEND)]
    replies = [ledger.change(ask.SetSpeedDial, *setting) for setting in settings]
    assert [reply.speed_dials for reply in replies] == [
        {"1": HOME},
        {"1": HOME, "2": HOME},
        {"1": FRIEND, "2": HOME},
    ]


def test_a_code_is_never_kept_as_a_speed_dial(ledger):
    ledger.issue()
    assert ledger.change(ask.SetSpeedDial, "1", HOME, "hash") == Refused("invalid_number")
    assert ledger.change(ask.SetSpeedDial, "2", FRIEND, "no code").speed_dials == {"2": FRIEND}


@pytest.mark.parametrize(
    ("change", "notices"),
    [
        ((ask.Block,), [Notice(1, LATER, 1)]),
        ((ask.Recharge, 1), [Notice(1, LATER, 0)]),
        ((ask.Adjust, -1), [Notice(1, LATER, 0)]),
        ((ask.Unblock,), []),
        ((ask.Register, HOME), []),
    ],
)
def test_switches_are_told_when_the_status_or_money_behind_a_call_changes(ledger, change, notices):
    ledger.issue()
    ledger.reserve()
    ledger.change(*change, now=LATER)
    assert ledger.store.notices() == notices


def test_nobody_is_told_of_a_change_to_a_card_with_no_call(ledger):
    ledger.issue()
    ledger.sign_in()
    assert ledger.change(ask.Block).status == "blocked"
    assert ledger.store.notices() == []


def test_an_expired_card_can_only_give_up_its_phone(ledger):
    ledger.issue()
    ledger.change(ask.Register, HOME)
    assert ledger.change(ask.Adjust, 1, now=EXPIRY) == Refused(
        "card_expired", "the card has expired"
    )
    assert ledger.change(ask.Unregister, HOME, now=EXPIRY).id == 1


def test_cards_expire_a_batch_at_a_time_and_leave_breakage(ledger):
    ledger.issue("5")
    ledger.issue("0", code_hash="empty")
    ledger.issue("2", code_hash="third")
    ledger.issue("1", code_hash="younger", expires_ms=EXPIRY + 1)
    assert [ledger.do(ask.ExpireCards(EXPIRY, 2)) for _ in range(3)] == [Done(2), Done(1), Done(0)]
    assert [(c.status, c.entries) for c in cards(ledger)] == [
        ("expired", 2),
        ("expired", 1),
        ("expired", 2),
        ("active", 1),
    ]
    assert ledger.journal[1:] == [(EXPIRY, "breakage", "breakage", usd("-5"), "", "")]


def test_expiry_also_clears_away_wrong_codes_that_no_longer_count():
    books = Books()
    wrong = [
        ask.SignIn(now, "v", "k", "no", call(ani=ani))
        for now, ani in [(NOW, HOME), (NOW + 1, FRIEND)]
    ]
    rules.apply(books, [*wrong, ask.ExpireCards(NOW + 10 * MINUTE_MS)])
    assert list(books.strikes) == [FRIEND]


@pytest.mark.parametrize(
    ("unit", "troubles", "credits"),
    [
        ("0.10", ["cut-off"], [("trouble_credit", "0.10", "cut-off")]),
        ("0.10", [None], [("dispute_credit", "0.69", "")]),
        (
            "0.10",
            ["one-way", None],
            [("trouble_credit", "0.10", "one-way"), ("dispute_credit", "0.59", "")],
        ),
        (
            "0.70",  # More than the call cost, and a dispute takes none of it back.
            ["one-way", None],
            [("trouble_credit", "0.70", "one-way"), ("dispute_credit", "0", "")],
        ),
    ],
)
def test_trouble_earns_a_unit_and_a_dispute_the_rest_of_the_price(ledger, unit, troubles, credits):
    ledger.issue(unit_micros=usd(unit))
    ledger.completed_call()
    for trouble in troubles:
        ledger.change(ask.CreditCall, "v-1", trouble, now=LATER)
    assert ledger.change(ask.CreditCall, "v-1", "poor-transmission") == CREDITED
    assert ledger.journal[3:] == [
        (LATER, kind, "credits", usd(amount), "v-1", memo) for kind, amount, memo in credits
    ]


def test_trouble_is_reported_within_a_day_but_a_dispute_at_any_time_and_once(ledger):
    ledger.issue()
    ledger.completed_call()
    last_ms = NOW + 1000 + 24 * HOUR_MS
    assert ledger.change(ask.CreditCall, "v-1", "one-way", now=last_ms + 1) == Refused(
        "too_late", "trouble must be reported within 24 hours"
    )
    assert ledger.change(ask.CreditCall, "v-1", "one-way", now=last_ms).id == 1
    assert ledger.change(ask.CreditCall, "v-1", None, now=EXPIRY - 1).balance_micros == usd("5")
    assert ledger.change(ask.CreditCall, "v-1", None) == CREDITED


def test_running_out_of_balance_is_no_cut_off_but_the_call_may_have_had_other_trouble(ledger):
    ledger.issue()
    ledger.completed_call("balance_exhausted")
    assert ledger.change(ask.CreditCall, "v-1", "cut-off") == Refused(
        "not_trouble", "call v-1 ran out of balance, which earns no credit"
    )
    assert ledger.change(ask.CreditCall, "v-1", "one-way").balance_micros == usd("4.41")


@pytest.mark.parametrize(
    ("card_id", "call_id", "refusal"),
    [
        (1, "v-9", Refused("unknown_call", "the card has no settled call 'v-9'")),
        (2, "v-1", Refused("unknown_call", "the card has no settled call 'v-1'")),
        (1, "free", Refused("not_charged", "call free cost nothing")),
    ],
)
def test_only_a_call_that_the_card_paid_for_is_credited(ledger, card_id, call_id, refusal):
    ledger.issue()
    ledger.issue(code_hash="second")
    ledger.completed_call()
    ledger.settle(call("free"))
    assert ledger.change(ask.CreditCall, call_id, None, card=card_id) == refusal


def test_another_switchs_calls_are_posted_once_whatever_the_limit(ledger):
    ledger.open_account(limit="1")
    ledger.issue(code_hash="prepaid")
    first, second = call("a", 1000, usage="2", service="0.5"), call("b", 2000, usage="3")
    assert ledger.do(ask.PostCalls(LATER, 1, [first])) == ask.Posted(1, usd("2.5"))
    assert ledger.do(ask.PostCalls(LATER, 1, [first, second, second])) == ask.Posted(1, usd("3"))
    assert ledger.journal[-1] == (NOW + 2000, "charge", "usage", usd("-3"), "b", "")
    assert (ledger.money, list(ledger.store.records())) == ((usd("-5.5"), 0), [first, second])
    for card_id in (2, 3):
        assert ledger.do(ask.PostCalls(LATER, card_id, [call("c")])).reason == "prepaid"


def test_an_amendment_and_a_dispute_cannot_both_credit_a_call(ledger):
    ledger.open_account()
    ledger.do(ask.PostCalls(NOW, 1, [call(name, 1000, usage="2") for name in "ab"]))
    ledger.change(ask.CreditCall, "a", None)
    free = {name: [ask.Posting("service_credit", "credits", usd("2"), "", name)] for name in "ab"}
    assert ledger.amend(free["a"]) == CONFLICT
    assert ledger.amend(free["b"]).balance_micros == 0
    assert ledger.change(ask.CreditCall, "b", None).reason == "already_credited"


def test_an_amendment_may_insist_on_where_the_journal_ends(ledger):
    ledger.open_account()
    nothing = [], [], {}, None, "", {}
    assert ledger.change(ask.Amend, *nothing, 0) == CONFLICT
    assert ledger.change(ask.Amend, *nothing, 1).entries == 1


def test_an_amendment_changes_the_whole_account_at_once(ledger):
    ledger.open_account()
    ledger.amend(documents=[Document("file", 1, 1, "old")], numbers={"kept": True, "gone": True})
    postings = [
        ask.Posting("billed", "recurring", usd("-4.95"), "March"),
        ask.Posting("payment", "payments", usd("2"), "check"),
    ]
    documents = [Document("file", 1, 2, "new"), Document("bill", 1, 1, "first")]
    numbers = {"kept": True, "gone": False, "never had": False, "new": True}
    rings = {"8885550150": HOME}
    account = ledger.change(ask.Amend, postings, documents, numbers, None, "tdd", rings, now=LATER)
    assert (account.features, account.rings, account.status) == ("tdd", rings, "active")
    assert ledger.journal[1:] == [
        (LATER, "billed", "recurring", usd("-4.95"), "", "March"),
        (LATER, "payment", "payments", usd("2"), "", "check"),
    ]
    assert ledger.store.numbers(1) == ["kept", "new"]
    ledger.amend()
    assert [ledger.store.document(key) for key in ("file", "bill")] == documents


CONFLICT = Refused("conflict", "someone else has just changed the account; try again")
TAKEN = Refused("number_taken", "one of those numbers belongs to another account")


@pytest.mark.parametrize(
    ("amendment", "refusal"),
    [
        ({"documents": [Document("file", 1, 1, "")]}, CONFLICT),
        ({"documents": [Document("file", 1, 3, "")]}, CONFLICT),
        ({"documents": [Document("file", 1, 2, ""), Document("new", 1, 2, "")]}, CONFLICT),
        ({"numbers": {"free": True, HOME: True}}, TAKEN),
        ({"numbers": {HOME: False}}, TAKEN),
        ({"card": 2}, Refused("prepaid", "a prepaid card has no account")),
    ],
)
def test_a_refused_amendment_changes_nothing(ledger, amendment, refusal):
    ledger.open_account()
    ledger.issue(code_hash="second")
    ledger.amend(documents=[Document("file", 1, 1, "first")])
    ledger.change(ask.Register, HOME, card=2)
    before = cards(ledger)
    assert ledger.amend([ask.Posting("payment", "payments", 1, "")], **amendment) == refusal
    assert (cards(ledger), ledger.store.document("file").body) == (before, "first")
    assert [ledger.store.numbers(n) for n in (1, 2)] == [[], [HOME]]
