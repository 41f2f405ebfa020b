"""The keys that a caller has pressed and the dialogue has not yet used."""

KEYS = frozenset("0123456789*#")
MAX_WAITING_KEYS = 256
FIRST_DIGIT_MS = 10_000  # From the end of the prompt.
BETWEEN_DIGITS_MS = 5_000
_CLEAR = "*"  # Starts the entry again.


class Keypad:
    """Keys wait here whatever the switch is busy with, which is all that typing ahead needs."""

    __slots__ = ("_pound_ms", "waiting")

    def __init__(self) -> None:
        self.waiting = ""
        self._pound_ms: int | None = None

    def press(self, keys: str) -> bool:
        """False once the caller has keyed more than any dialogue could use."""
        self.waiting += keys
        return len(self.waiting) <= MAX_WAITING_KEYS

    def take_entry(self) -> str | None:
        """The next entry that `#` has ended.

        An empty one is skipped, so a `##` that arrives just after its call ended costs no try.
        """
        while "#" in self.waiting:
            entry, _, self.waiting = self.waiting.partition("#")
            if digits := entry.rpartition(_CLEAR)[2]:
                return digits
        self.waiting = self.waiting.rpartition(_CLEAR)[2]
        return None

    def take_unfinished(self) -> str:
        """What stands when the caller stops keying. It counts as entered."""
        digits, self.waiting = self.waiting, ""
        return digits

    def press_in_call(self, keys: str, now_ms: int) -> bool:
        """Keys now belong to the called party, apart from `##` and what follows. True on `##`."""
        if self._pound_ms is not None and now_ms - self._pound_ms <= BETWEEN_DIGITS_MS:
            keys = "#" + keys
        before, found, after = keys.partition("##")
        self._pound_ms = now_ms if before.endswith("#") and not found else None
        self.waiting += after
        return bool(found)

    def take_double_pound(self) -> bool:
        """True if `##` was typed ahead of the call that it cancels."""
        found = self.waiting.startswith("##")
        self.waiting, self._pound_ms = self.waiting.removeprefix("##"), None
        return found
