"""The ways that things go wrong, shared by every package above this one."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_QUOTED_CHARACTERS = 60


class BadInput(ValueError):
    """The user's mistake. The message is one line that names the file, key or value."""


class LedgerUnavailable(Exception):
    """The store could not be read or written. A batch that raises this is safe to repeat."""


class LedgerDamaged(LedgerUnavailable):
    """The store holds something that the ledger never writes."""


class LeaseLost(LedgerUnavailable):
    """Another node has settled this run's calls. Only a new run may write."""


class BrokenInvariant(Exception):
    """Our own bug. Raised in place of `assert`, which `python -O` strips."""


def quoted(value: object) -> str:
    """A user's value for a message: on one line, and cut short if it is long."""
    text = str(value)
    if len(text) > MAX_QUOTED_CHARACTERS:
        text = text[:MAX_QUOTED_CHARACTERS] + "..."
    return repr(text)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"; choose from {', '.join(by_lower_case.values())}" if by_lower_case else ""
