"""What a switch that is tested over SIP can be found to do wrong."""

from collections import Counter
from collections.abc import Container

EXAMPLES = 3  # Of each kind.
FINDINGS = {
    "cut_early": "cut early",
    "cut_late": "cut late",
    "never_cut": "never cut",
    "not_refused": "not refused",
    "wrongly_refused": "wrongly refused",
    "misrouted": "sent to another number",
    "no_response": "with no response",
    "one_way_audio": "with one-way or no audio",
    "wrong_balances": "with a wrong balance",
    "without_card": "without a card",  # No fault of the switch, but it was offered too little.
}
_COUNTED = {"wrong_balances": "card", "without_card": "caller"}


class Findings:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, list[str]] = {}

    def add(self, kind: str, example: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= EXAMPLES:
            self.examples.setdefault(kind, []).append(example)

    def failures(self, allowed: Container[str]) -> list[str]:
        """A line for each kind, with its first examples beneath."""
        lines = []
        for kind, words in FINDINGS.items():
            if (count := self.counts[kind]) and kind not in allowed:
                what = _COUNTED.get(kind, "call") + "s" * (count > 1)
                lines.append("\n  ".join([f"{count:,} {what} {words}", *self.examples[kind]]))
        return lines
