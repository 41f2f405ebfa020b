"""Prompts: a stable name and its values. The words are data, in `languages/`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, Literal, get_args

from msgspec import Struct

from ivr.keypad import MENU_ENTRIES, USUAL_MENU

Wording = dict[str, Any]  # A language's file, as read.
Language = Literal["en", "es"]  # Those built in. A tariff may add others.
LANGUAGES: tuple[Language, ...] = get_args(Language)

WORD_MS = 350  # About 170 words a minute.
_CENT_MICROS = 10_000
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_OPTIONAL = re.compile(r"\[([^][]*)\]")  # Left out if it names a key that does not exist.

# The prompts that carry values. A language need not speak them all.
VALUES = {
    "balance": ("amount", "units"),
    "time_available": ("minutes", "seconds"),
    "seconds_available": ("seconds",),
    "directory_charge": ("amount",),
    "low_balance": ("seconds",),
    "call_ending": ("seconds",),
    "speed_dial_saved": ("slot", "number"),
    "forwarding_on": ("number",),
    "enter_amount": ("least", "most"),
    "recharged": ("amount",),
    "voucher_redeemed": ("amount",),
}


class Prompt(Struct, frozen=True, gc=False):
    """The value `amount` is in micro-dollars. The others are counts, apart from `number`."""

    name: str
    values: Mapping[str, int | str] = {}


class Phrasebook:
    def __init__(self, data: Wording, keys: Mapping[str, str]) -> None:
        """`keys` is from `key_words`."""
        self.voice: str = data["voice"]  # Of espeak-ng.
        self._prompts: dict[str, str] = data["prompts"]
        self._keys = keys
        self._nouns: dict[str, list[str]] = data["nouns"]
        self._and: str = data["and"]

    @cached_property
    def templates(self) -> dict[str, str]:
        return {name: _with_keys(words, self._keys) for name, words in self._prompts.items()}

    @cached_property
    def lengths_ms(self) -> dict[str, int]:
        """How long each prompt takes, when no recording says otherwise. A value is three words."""
        return {
            name: (len(words.split()) + 2 * words.count("{")) * WORD_MS
            for name, words in self.templates.items()
        }

    def words(self, prompt: Prompt) -> str:
        spoken = {name: self.speak(name, value) for name, value in prompt.values.items()}
        return self.templates[prompt.name].format_map(spoken)

    def speak(self, name: str, value: int | str) -> str:
        if isinstance(value, str):
            return " ".join(value)
        if name != "amount":
            return self._count(name, value) if name in self._nouns else str(value)
        # A fraction of a cent stays on the card, unspoken.
        dollars, cents = divmod(value // _CENT_MICROS, 100)
        parts = [self._count("dollars", dollars)] if dollars else []
        parts += [self._count("cents", cents)] if cents or not dollars else []
        return f" {self._and} ".join(parts)

    def _count(self, noun: str, count: int) -> str:
        one, many = self._nouns[noun]
        return one if count == 1 else f"{count} {many}"


def key_words(
    wording: Wording,
    following: Wording,
    end_key: str,
    code_digits: int | None,
    menu: Mapping[str, str],
) -> dict[str, str]:
    """What any prompt may name, by placeholder. A key that does not exist has no words."""
    end = wording["keys"][end_key]
    return {
        "end_key": end,
        "code_end_key": "" if code_digits else end,
        "next_language": following["invitation"],
        **{f"{name}_key": " ".join(menu.get(name, "")) for name in MENU_ENTRIES},
    }


def _with_keys(words: str, keys: Mapping[str, str]) -> str:
    def if_it_applies(part: re.Match[str]) -> str:
        return "" if "" in map(keys.get, _PLACEHOLDER.findall(part[1])) else part[1]

    words = _OPTIONAL.sub(if_it_applies, words)
    return " ".join(_PLACEHOLDER.sub(lambda name: keys.get(name[1], name[0]), words).split())


def faults_in(name: str, words: str, keys: Mapping[str, str]) -> Iterator[str]:
    """Why a user's words for a prompt could not be spoken."""
    if not words.strip():
        yield "has no words"
    if set(_PLACEHOLDER.sub("", _OPTIONAL.sub(r"\1", words))) & set("{}[]"):
        yield "has a brace or bracket that is neither a {placeholder} nor an [optional part]"
    values = VALUES.get(name, ())
    for found in _PLACEHOLDER.findall(words):
        if found not in keys and found not in values:
            known = ", ".join(f"{{{each}}}" for each in (*values, *keys))
            yield f"cannot say {{{found}}}; it may use {known}"
    for found in _PLACEHOLDER.findall(_OPTIONAL.sub("", words)):
        if keys.get(found) == "":
            yield f"the tariff has no {{{found}}}; put the part that names it in [brackets]"


def phrasebooks(
    wordings: Mapping[str, Wording], end_key: str, code_digits: int | None, menu: Mapping[str, str]
) -> dict[str, Phrasebook]:
    """Each language's menu offers the one after it."""
    first, *others = wordings.values()
    return {
        language: Phrasebook(wording, key_words(wording, following, end_key, code_digits, menu))
        for (language, wording), following in zip(wordings.items(), [*others, first], strict=True)
    }


@cache
def built_in(language: str) -> Wording:
    text = files(__package__).joinpath(f"languages/{language}.toml").read_text("utf-8")
    return tomllib.loads(text)


@cache
def usual_phrasebooks() -> Mapping[str, Phrasebook]:
    return phrasebooks({name: built_in(name) for name in LANGUAGES}, "#", None, USUAL_MENU)


def phrasebook(language: str = "en") -> Phrasebook:
    """Of a tariff with no `[ivr]` table."""
    return usual_phrasebooks()[language]
