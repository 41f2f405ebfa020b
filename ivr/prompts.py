"""Prompts: a stable name and its values. The words are data, in `languages/`."""

import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Literal, get_args

from msgspec import Struct

Language = Literal["en", "es"]
LANGUAGES: tuple[Language, ...] = get_args(Language)

WORD_MS = 350  # About 170 words a minute.
_CENT_MICROS = 10_000

# The prompts that carry values. A language need not speak them all.
VALUES = {
    "balance": ("amount", "units"),
    "time_available": ("minutes", "seconds"),
    "seconds_available": ("seconds",),
    "directory_charge": ("amount",),
    "low_balance": ("seconds",),
    "call_ending": ("seconds",),
    "speed_dial_saved": ("slot", "number"),
    "enter_amount": ("least", "most"),
    "recharged": ("amount",),
}


class Prompt(Struct, frozen=True, gc=False):
    """The value `amount` is in micro-dollars. The others are counts, apart from `number`."""

    name: str
    values: Mapping[str, int | str] = {}


class Phrasebook:
    def __init__(self, language: str) -> None:
        text = files(__package__).joinpath(f"languages/{language}.toml").read_text("utf-8")
        data = tomllib.loads(text)
        self.templates: dict[str, str] = data["prompts"]
        self._nouns: dict[str, list[str]] = data["nouns"]
        self._and: str = data["and"]
        # How long each prompt takes, when no recording says otherwise. A value is three words.
        self.lengths_ms = {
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


@cache
def phrasebook(language: str = "en") -> Phrasebook:
    return Phrasebook(language)
