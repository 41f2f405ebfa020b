"""RTP packets (RFC 3550), and the key presses that they carry (RFC 4733)."""

import struct
from typing import NamedTuple

from switch.sip.identity import EVENT_KEYS
from switch.sip.message import Malformed

MAX_PACKET_BYTES = 1500
REMEMBERED_EVENTS = 16
REPLAY_GAP_MS = 40

_HEADER = struct.Struct("!BBHII")


class Packet(NamedTuple):
    marker: bool
    payload_type: int
    sequence: int
    timestamp: int
    source: int
    payload: bytes

    def __bytes__(self) -> bytes:
        kind = self.marker << 7 | self.payload_type
        header = _HEADER.pack(
            0x80, kind, self.sequence % 2**16, self.timestamp % 2**32, self.source
        )
        return header + self.payload


def parse_packet(data: bytes) -> Packet:
    if not _HEADER.size <= len(data) <= MAX_PACKET_BYTES or data[0] >> 6 != 2:
        raise Malformed("not an RTP packet")
    flags, kind, sequence, timestamp, source = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (flags & 0x0F)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    end = len(data) - (data[-1] if flags & 0x20 else 0)
    if start > end:
        raise Malformed("the RTP header is longer than its packet")
    return Packet(kind >= 128, kind & 0x7F, sequence, timestamp, source, data[start:end])


class KeyReader:
    """One press is many packets under one timestamp, and they may come late or twice."""

    def __init__(self) -> None:
        # For each recent press: whether its first and last packets were seen, and when any was.
        self._presses: dict[tuple[int, int, int], tuple[bool, bool, int]] = {}

    def read(self, packet: Packet, now_ms: int) -> str:
        if len(packet.payload) < 4 or packet.payload[0] >= len(EVENT_KEYS):
            return ""
        event, ends = packet.payload[0], packet.payload[1] >= 128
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
        begun, ended, _ = known or (False, False, 0)
        self._presses[press] = begun or packet.marker, ended or ends, now_ms
        if len(self._presses) > REMEMBERED_EVENTS:
            del self._presses[next(iter(self._presses))]
        return "" if known else EVENT_KEYS[event]
