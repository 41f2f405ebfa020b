"""What a line may dial besides a number: the vertical service codes, and its speed codes."""

import re

from ivr.dialogue import REFUSALS, direct_call
from ivr.prompts import Prompt
from ivr.steps import (
    OK,
    Caller,
    Collect,
    Dismissed,
    Emergency,
    Feature,
    Script,
    SignInLine,
    Step,
    StoreOnLine,
    UseFeature,
)

_FORWARD: dict[str, Feature] = {
    "*72": "forward_always",
    "*90": "forward_busy",
    "*92": "forward_no_answer",
}
_STOP_FORWARDING: dict[str, Feature] = {
    "*73": "forward_always",
    "*91": "forward_busy",
    "*93": "forward_no_answer",
}
# The code that fills each list, with the form of its speed codes.
_SPEED_LISTS: dict[str, tuple[Feature, str]] = {
    "*74": ("speed_calling_8", "[2-9]"),
    "*75": ("speed_calling_30", "[2-4][0-9]"),
}
# Each with where the line keeps the number.
_RECALLS: dict[str, tuple[Feature, str]] = {
    "*69": ("call_return", "last_caller"),
    "*66": ("repeat_dialing", "last_called"),
}
_PUNCTUATION = re.compile(r"[\s().-]|#$")


def line_call(caller: Caller, dialled: str) -> Script[None]:
    """A direct call, on a tariff that has line features."""
    keys = _PUNCTUATION.sub("", dialled)
    code, rest = keys[:3], keys[3:]
    if code in _FORWARD:
        yield from _forward(caller, _FORWARD[code], rest)
    elif keys in _STOP_FORWARDING:
        yield from _stop_forwarding(_STOP_FORWARDING[keys])
    elif code in _SPEED_LISTS:
        yield from _store_speed_code(caller, *_SPEED_LISTS[code], rest)
    else:
        yield from direct_call(caller, (yield from _stored_number(caller, keys)) or dialled)
    raise Dismissed("feature_set")


def _stored_number(caller: Caller, keys: str) -> Script[str]:
    """Empty if the keys do not stand for one."""
    lists = ((name, keys) for name, form in _SPEED_LISTS.values() if re.fullmatch(form, keys))
    if not (found := _RECALLS.get(keys) or next(lists, None)):
        return ""
    feature, slot = found
    yield from _insist(UseFeature(feature))
    if slot not in caller.speed_dials:
        yield Prompt("speed_dial_empty" if slot == keys else "nothing_to_redial")
        raise Dismissed("invalid_number")
    return caller.speed_dials[slot]


def _forward(caller: Caller, feature: Feature, number: str) -> Script[None]:
    yield from _begin_change(feature)
    yield from _insist(StoreOnLine(feature, number or (yield from _ask("enter_forward_number"))))
    yield Prompt("forwarding_on", {"number": caller.speed_dials[feature]})


def _stop_forwarding(feature: Feature) -> Script[None]:
    yield from _begin_change(feature)
    yield from _insist(StoreOnLine(feature, ""))
    yield Prompt("forwarding_off")


def _store_speed_code(caller: Caller, feature: Feature, form: str, keys: str) -> Script[None]:
    yield from _begin_change(feature)
    if not (entry := re.fullmatch(f"({form})(.*)", keys or (yield from _ask("enter_speed_code")))):
        yield Prompt("invalid_entry")
        raise Dismissed("invalid_number")
    slot, number = entry.groups()
    yield from _insist(StoreOnLine(slot, number))
    if number:
        yield Prompt("speed_dial_saved", {"slot": int(slot), "number": caller.speed_dials[slot]})
    else:
        yield Prompt("speed_code_cleared")


def _begin_change(feature: Feature) -> Script[None]:
    yield from _insist(SignInLine())
    yield from _insist(UseFeature(feature))


def _ask(prompt: str) -> Script[str]:
    entry: str = yield Collect(Prompt(prompt))
    if entry == "911":
        yield Emergency()
        yield Prompt("emergency")
        raise Dismissed("emergency")
    if not entry:
        yield Prompt("no_input")
        raise Dismissed("no_input")
    return entry


def _insist(step: Step) -> Script[None]:
    if (outcome := (yield step)) != OK:
        if outcome in REFUSALS:
            yield Prompt(REFUSALS[outcome])
        raise Dismissed(outcome)
