"""The whole voice dialogue, top to bottom. It yields steps, and the switch sends back answers."""

import re
from collections.abc import Callable

from ivr.prompts import LANGUAGES, Prompt
from ivr.steps import (
    OK,
    Caller,
    Collect,
    Dismissed,
    Emergency,
    Pay,
    Place,
    RegisterPhone,
    SaveSpeedDial,
    Script,
    SignIn,
    SignInDirect,
)

TRIES = 3
LEAST_RECHARGE_DOLLARS, MOST_RECHARGE_DOLLARS = 5, 100
DOLLAR_MICROS = 1_000_000

# A refused number uses up a try. Any number that was dialled gives all three back.
REFUSALS = {
    "blocked": "number_blocked",
    "emergency": "emergency",
    "toll_free": "toll_free",
    "invalid_number": "invalid_number",
    "no_rate": "no_rate",
    "insufficient_balance": "insufficient_balance",
}
# After these the card is no use, so the switch says why and hangs up.
FATAL = ("card_blocked", "card_expired")

_NO_ENTRIES = ("", "911")  # Silence and an emergency mean the same at every prompt.
_WELCOME, _GOODBYE = Prompt("welcome"), Prompt("goodbye")
_ENTER_CODE, _ENTER_NUMBER = Collect(Prompt("enter_code")), Collect(Prompt("enter_number"))


def dialogue(caller: Caller) -> Script[None]:
    """The number prompt also takes the menu's choices, so the menu is only their list."""
    yield from _sign_in(caller)
    if not caller.postpaid:
        yield _balance(caller)
    failures, ask = 0, _ENTER_NUMBER
    while failures < TRIES:
        entry, ask = (yield ask), _ENTER_NUMBER
        if entry in _NO_ENTRIES:
            yield from _no_entry(entry)
            failures += 1
        elif entry == "0":
            ask = Collect(Prompt("menu"))
        elif caller.postpaid and entry in ("1", "3"):  # An account has no balance.
            yield Prompt("invalid_entry")
        elif entry in _SERVICES:
            yield from _SERVICES[entry](caller)
        elif number := (entry if len(entry) > 2 else (yield from _short_number(caller, entry))):
            failures = 0 if (yield from _call(caller, number)) else failures + 1
        else:
            failures += 1
    yield from _dismiss("too_many_tries", "no_input" if entry in _NO_ENTRIES else "too_many_tries")


def direct_call(caller: Caller, number: str) -> Script[None]:
    """One call with no prompts, from or to a registered number."""
    outcome: str = yield SignInDirect(number)
    if outcome == "access_number":
        yield from dialogue(caller)
    raise Dismissed((yield Place(number)) if outcome == OK else outcome)


def _sign_in(caller: Caller) -> Script[None]:
    outcome = yield SignIn(None)
    yield _WELCOME
    if outcome == OK:
        return
    if outcome != "not_registered":
        yield from _refuse_card(outcome)
    for _ in range(TRIES):
        if (code := (yield _ENTER_CODE)) in _NO_ENTRIES:
            yield from _no_entry(code)
            outcome = "no_input"
        elif (outcome := (yield SignIn(code))) == OK:
            return
        else:
            yield from _refuse_card(outcome)
    yield from _dismiss("too_many_tries", outcome)


def _refuse_card(reason: str) -> Script[None]:
    if reason == "locked_out":
        yield from _dismiss(reason, reason)
    yield Prompt(reason)


def _short_number(caller: Caller, entry: str) -> Script[str]:
    if entry == "2":
        number, missing = caller.last_number, "nothing_to_redial"
    elif len(entry) == 2 and entry[0] == "8":
        number, missing = caller.speed_dials.get(entry[1], ""), "speed_dial_empty"
    else:
        return entry
    if not number:
        yield Prompt(missing)
    return number


def _call(caller: Caller, number: str) -> Script[bool]:
    """True if the number was dialled. What interrupts or ends a call, the switch says itself."""
    before_micros = caller.balance_micros
    reason = yield Place(number)
    if reason in FATAL:
        yield from _dismiss(reason, reason)
    if reason in REFUSALS:
        yield Prompt(REFUSALS[reason])
    elif caller.balance_micros != before_micros and not caller.postpaid:
        yield _balance(caller)
    if reason in ("insufficient_balance", "balance_exhausted") and not caller.postpaid:
        yield Prompt("recharge_offer")
    return reason not in REFUSALS


def _recharge(caller: Caller) -> Script[None]:
    """No security code is asked for: 911 is a valid one, and must mean an emergency."""
    least, most = LEAST_RECHARGE_DOLLARS, MOST_RECHARGE_DOLLARS
    amount = Prompt("enter_amount", {"least": least, "most": most})
    if (
        (dollars := (yield from _valid(amount, lambda entry: least <= int(entry) <= most)))
        and (
            card := (yield from _valid(Prompt("enter_payment_card"), luhn, "invalid_payment_card"))
        )
        and (expiry := (yield from _valid(Prompt("enter_payment_expiry"), _is_month_and_year)))
    ):
        amount_micros = int(dollars) * DOLLAR_MICROS
        outcome = yield Pay(amount_micros, card, expiry)
        yield from _stop_if_fatal(outcome)
        if outcome == OK:
            yield Prompt("recharged", {"amount": amount_micros})
            yield _balance(caller)
        else:
            yield Prompt("payment_declined" if outcome == "declined" else "payment_failed")


def _say_balance(caller: Caller) -> Script[None]:
    yield _balance(caller)


def _store_speed_dial(caller: Caller) -> Script[None]:
    slots = set("123456789")
    if (slot := (yield from _valid(Prompt("enter_speed_dial_slot"), slots.__contains__))) and (
        number := (yield from _valid(Prompt("enter_speed_dial_number"), bool))
    ):
        outcome = yield SaveSpeedDial(slot, number)
        yield from _stop_if_fatal(outcome)
        if outcome == OK:
            yield Prompt(
                "speed_dial_saved", {"slot": int(slot), "number": caller.speed_dials[slot]}
            )
        else:
            yield Prompt(REFUSALS[outcome])


def _register_phone(caller: Caller) -> Script[None]:
    outcome = yield RegisterPhone(wanted=True)
    yield from _stop_if_fatal(outcome)
    yield Prompt("phone_registered" if outcome == OK else "cannot_register")


def _unregister_phone(caller: Caller) -> Script[None]:
    yield RegisterPhone(wanted=False)
    yield Prompt("phone_unregistered")


def _change_language(caller: Caller) -> Script[None]:
    caller.language = next(other for other in LANGUAGES if other != caller.language)
    if not caller.postpaid:
        yield _balance(caller)


_SERVICES: dict[str, Callable[[Caller], Script[None]]] = {
    "1": _recharge,
    "3": _say_balance,
    "4": _store_speed_dial,
    "5": _register_phone,
    "6": _unregister_phone,
    "7": _change_language,
}


def _no_entry(keys: str) -> Script[None]:
    if keys:
        yield Emergency()
    yield Prompt("emergency" if keys else "no_input")


def _valid(
    prompt: Prompt, is_valid: Callable[[str], bool], complaint: str = "invalid_entry"
) -> Script[str]:
    """Three tries for a valid entry. Empty sends the caller back to the number prompt."""
    for _ in range(TRIES):
        entry: str = yield Collect(prompt)
        if entry in _NO_ENTRIES:
            yield from _no_entry(entry)
        elif is_valid(entry):
            return entry
        else:
            yield Prompt(complaint)
    yield Prompt("too_many_tries")
    return ""


def _stop_if_fatal(reason: str) -> Script[None]:
    if reason in FATAL:
        yield from _dismiss(reason, reason)


def _dismiss(prompt: str, reason: str) -> Script[None]:
    yield Prompt(prompt)
    yield _GOODBYE
    raise Dismissed(reason)


def _balance(caller: Caller) -> Prompt:
    return Prompt("balance", {"amount": caller.balance_micros, "units": caller.units})


def _is_month_and_year(entry: str) -> bool:
    return re.fullmatch(r"(0[1-9]|1[0-2])\d\d", entry) is not None


def luhn(number: str) -> bool:
    """Whether this could be a credit card: the right length, and the right check digit."""
    digits = [int(digit) for digit in reversed(number)]
    doubled = sum(sum(divmod(2 * digit, 10)) for digit in digits[1::2])
    return 13 <= len(digits) <= 19 and (sum(digits[0::2]) + doubled) % 10 == 0
