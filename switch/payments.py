"""Credit-card payments: the interface, and a simulated gateway.

The switch authorizes, credits the card, and only then captures. A crash in between costs the
carrier and never the caller.
"""

from collections import OrderedDict, deque
from typing import Literal, Protocol

from msgspec import Struct

PaymentOutcome = Literal["approve", "decline"]
GatewayAnswer = Literal["approve", "decline", "timeout"]

DECLINED_ENDING = "0002"
TIMEOUT_ENDING = "0119"
REMEMBERED_PAYMENTS = 100_000


class Payment(Struct, frozen=True):
    key: str
    amount_micros: int
    card_number: str
    expiry: str

    def __repr__(self) -> str:
        return f"Payment(key={self.key!r})"


class Gateway(Protocol):
    def authorize(self, payment: Payment) -> PaymentOutcome:
        """Reserve the amount, once for its key. `TimeoutError` means that the result is unknown."""

    def finish(self, key: str, capture: bool) -> None:
        """Take the reserved amount, or let it go."""


class SimulatedGateway:
    """Gives the scripted `answers` first. After that, the card number's ending decides."""

    def __init__(self) -> None:
        self.answers: deque[GatewayAnswer] = deque()
        self.captured_micros = 0
        self._reserved_micros: OrderedDict[str, int] = OrderedDict()

    def authorize(self, payment: Payment) -> PaymentOutcome:
        answer = self.answers.popleft() if self.answers else _by_ending(payment.card_number)
        if answer == "decline":
            return answer
        # A time-out is the awkward kind: the money is reserved, and only the reply is lost.
        self._reserved_micros.setdefault(payment.key, payment.amount_micros)
        if len(self._reserved_micros) > REMEMBERED_PAYMENTS:
            self._reserved_micros.popitem(last=False)
        if answer == "timeout":
            raise TimeoutError
        return answer

    def finish(self, key: str, capture: bool) -> None:
        reserved_micros = self._reserved_micros.pop(key, 0)
        if capture:
            self.captured_micros += reserved_micros


def _by_ending(card_number: str) -> GatewayAnswer:
    if card_number.endswith(DECLINED_ENDING):
        return "decline"
    return "timeout" if card_number.endswith(TIMEOUT_ENDING) else "approve"
