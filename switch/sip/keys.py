"""Key presses: read from RTP (RFC 4733), written to it, and told from their twins by INFO."""

import struct
from collections import deque
from collections.abc import Iterator

from switch.sip.g711 import SAMPLES_A_MS
from switch.sip.identity import EVENT_KEYS
from switch.sip.rtp import FRAME_MS, Packet

REMEMBERED_EVENTS = 16
REPLAY_GAP_MS = 40
FIRST_TWIN_MS = 500  # How soon a key must come again by the other way, to be the same press.
LATER_TWIN_MS = 10_000  # Once a peer is known to send both. An INFO may have to be repeated.
MAX_UNMATCHED_KEYS = 64
PRESS_FRAMES, END_REPEATS = 5, 3
_VOLUME, _END = 10, 0x80
_SEGMENT_SAMPLES = 0xFFFF  # A longer press goes on under a new timestamp (RFC 4733, 2.5.1.3).


class KeyReader:
    """One press is many packets under one timestamp, and they may come late or twice."""

    def __init__(self) -> None:
        # For each recent press: whether its first and last packets were seen, and when any was.
        self._presses: dict[tuple[int, int, int], tuple[bool, bool, int]] = {}

    def read(self, packet: Packet, now_ms: int) -> str:
        if len(packet.payload) < 4 or packet.payload[0] >= len(EVENT_KEYS):
            return ""
        event, ends = packet.payload[0], packet.payload[1] >= _END
        press = packet.source, packet.timestamp, event
        known = self._presses.pop(press, None)
        # SIPp plays one recording for each press of a key, timestamp and all.
        if (
            known
            and packet.marker
            and not ends
            and all(known[:2])
            and now_ms - known[2] >= REPLAY_GAP_MS
        ):
            known = None
        if not (known or packet.marker):
            earlier = (packet.timestamp - _SEGMENT_SAMPLES) % 2**32
            known = self._presses.get((packet.source, earlier, event))
            known = None if known and known[1] else known
        begun, ended, _ = known or (False, False, 0)
        self._presses[press] = begun or packet.marker, ended or ends, now_ms
        if len(self._presses) > REMEMBERED_EVENTS:
            del self._presses[next(iter(self._presses))]
        return "" if known else EVENT_KEYS[event]


class Twins:
    """Some phones send each key both in RTP and by INFO. Whichever comes first counts."""

    def __init__(self) -> None:
        self._unmatched: deque[tuple[str, bool, int]] = deque(maxlen=MAX_UNMATCHED_KEYS)
        self._window_ms = FIRST_TWIN_MS

    def counts(self, key: str, by_info: bool, now_ms: int) -> bool:
        for press in self._unmatched:
            if press[:2] == (key, not by_info) and now_ms - press[2] <= self._window_ms:
                self._unmatched.remove(press)
                self._window_ms = LATER_TWIN_MS
                return False
        self._unmatched.append((key, by_info, now_ms))
        return True

    def still_down(self, now_ms: int) -> None:
        """RTP tells of a press as it begins, and INFO may do so only when it ends."""
        if self._unmatched and not self._unmatched[-1][1]:
            self._unmatched[-1] = self._unmatched[-1][0], False, now_ms


def event_payloads(key: str, frames: int = PRESS_FRAMES) -> Iterator[bytes]:
    """One for each frame of a press. The last is repeated, in case it is lost."""
    for frame in range(1, frames + END_REPEATS):
        flags = _VOLUME | (_END if frame >= frames else 0)
        samples = min(frame, frames) * FRAME_MS * SAMPLES_A_MS
        yield struct.pack("!BBH", EVENT_KEYS.index(key), flags, samples)
