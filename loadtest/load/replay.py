"""Plays a file of real calls through the switch, each answered at its original moment."""

from ledger.errors import BadInput
from loadtest.load.caller import Caller, Scene
from loadtest.load.wallet import HeldCard
from switch.control import messages as m
from switch.tariff.call_files import CallFile
from switch.tariff.dialplan import ABROAD
from switch.tariff.enquiry import Enquiry

MAX_REPLAYED = 5_000_000
LEAD_MS = 25_000  # A caller arrives this long before the answer, which is time enough to dial.


def read_replay(file: CallFile) -> list[Enquiry]:
    """In the order of their answers: switches write records as calls end."""
    calls, path = [], file.table.source
    for call in file:
        if call.status != "duplicate" and call.enquiry.balance_micros is None:
            calls.append(call.enquiry)
        if len(calls) > MAX_REPLAYED:
            raise BadInput(f"{path}: over the limit of {MAX_REPLAYED:,} calls to replay")
    if not calls:
        raise BadInput(f"{path}: the file has no calls to replay")
    return sorted(calls, key=lambda call: call.start_ms)


def keys_of(call: Enquiry) -> str:
    digits = "".join(key for key in call.dialled.replace("+", ABROAD) if key in "0123456789")
    # Keyed at our prompt, a short extension would be a choice from the menu.
    return digits[:30] if len(digits) > 2 else digits.ljust(3, "0")


class ReplayedCaller(Caller):
    __slots__ = ("_answer_ms", "_call")

    def __init__(self, scene: Scene, card: HeldCard, due_ms: int, call: Enquiry) -> None:
        super().__init__(scene, card, due_ms)
        self._call, self._answer_ms = call, due_ms + LEAD_MS
        self._ani, self._ani_ii = call.ani, call.ani_ii
        self._access_number = call.access

    def _number(self) -> str:
        return keys_of(self._call)

    def _far_end(self) -> tuple[float, m.FarEndOutcome]:
        delay_ms = max(0, self._answer_ms - self._exchange.now_ms)
        return delay_ms, "answer" if self._call.talk_ms else "no_answer"

    def _talk_ms(self) -> float:
        return self._call.talk_ms
