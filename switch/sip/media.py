"""One call's sound: prompts to the caller, and audio relayed between the legs."""

import secrets
from collections import deque
from collections.abc import Callable
from typing import Protocol

from switch.sip import g711
from switch.sip.message import Malformed
from switch.sip.rtp import KeyReader, Packet, parse_packet
from switch.sip.sdp import Description
from switch.sip.sounds import RINGBACK, Clip

FRAME_MS = 20
FRAME_SAMPLES = FRAME_MS * g711.SAMPLES_A_MS
RELAY_GAP_MS = 100  # After this long with nothing to relay, the caller is sent silence.
MAX_BEHIND_MS = 200
MAX_WAITING_CLIPS = 32
STEADY_PACKETS = 50  # After a second of audio, its absence means something.


class Port(Protocol):
    """A UDP socket for one leg."""

    number: int

    def send(self, data: bytes, host: str, port: int) -> None: ...

    def close(self) -> None: ...


class Stream:
    """Our end of one leg's RTP."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.remote: Description | None = None
        self.heard_ms = self.audio_packets = 0

    def send(self, packet: Packet) -> None:
        if (remote := self.remote) and remote.direction in ("sendrecv", "recvonly"):
            self.port.send(bytes(packet), remote.host, remote.port)

    def receive(self, data: bytes, host: str, now_ms: int) -> Packet | None:
        if self.remote is None or host != self.remote.host:
            return None
        try:
            packet = parse_packet(data)
        except Malformed:
            return None
        self.heard_ms = now_ms
        self.audio_packets += packet.payload_type in (g711.PCMU, g711.PCMA)
        return packet

    def describe(self, remote: Description | None) -> None:
        self.remote, self.audio_packets = remote, 0

    @property
    def expects_audio(self) -> bool:
        sending = self.remote is not None and self.remote.direction == "sendrecv"
        return sending and self.audio_packets >= STEADY_PACKETS


class Media:
    def __init__(self, near: Port, far: Port, on_key: Callable[[str], None]) -> None:
        self.near, self.far = Stream(near), Stream(far)
        self.ringing = self.relaying = False
        self._on_key, self._keys = on_key, KeyReader()
        self._clips: deque[Clip] = deque()
        self._played = self._rung = 0
        self._source, self._sequence = secrets.randbits(32), secrets.randbits(16)
        self._timestamp = secrets.randbits(32)
        self._next_frame_ms = 0

    @property
    def speaking(self) -> bool:
        return bool(self._clips)

    def play(self, clip: Clip) -> None:
        if len(self._clips) < MAX_WAITING_CLIPS:
            self._clips.append(clip)

    def hush(self) -> None:
        self._clips.clear()
        self._played = 0

    def tick(self, now_ms: int) -> None:
        """Send the caller whatever frames are due."""
        if self._clips and self._next_frame_ms > now_ms + FRAME_MS:
            self._next_frame_ms = now_ms  # A prompt interrupts the relay at once.
        elif self._next_frame_ms < now_ms - MAX_BEHIND_MS:
            self._next_frame_ms = now_ms
        while self._next_frame_ms <= now_ms:
            self._next_frame_ms += FRAME_MS
            self._to_caller(self._frame().ljust(FRAME_SAMPLES, g711.SILENCE), g711.PCMU)

    def _frame(self) -> bytes:
        if self._clips:
            if (audio := self._clips[0].audio) is None:
                return b""  # It is still being synthesised.
            start, self._played = self._played, self._played + FRAME_SAMPLES
            if self._played >= len(audio):
                self._clips.popleft()
                self._played = 0
            return audio[start : start + FRAME_SAMPLES]
        start = self._rung % len(RINGBACK)
        self._rung = start + FRAME_SAMPLES if self.ringing else 0
        return RINGBACK[start : self._rung]

    def from_caller(self, data: bytes, host: str, now_ms: int) -> None:
        packet, near, far = self.near.receive(data, host, now_ms), self.near.remote, self.far.remote
        if packet is None or near is None:
            return
        if packet.payload_type == near.event_type:
            if key := self._keys.read(packet, now_ms):
                self._on_key(key)
            if self.relaying and far and far.event_type:
                self.far.send(packet._replace(payload_type=far.event_type))
        elif self.relaying and far and packet.payload_type in (g711.PCMU, g711.PCMA):
            audio = g711.transcode(packet.payload, packet.payload_type, far.codec)
            self.far.send(packet._replace(payload_type=far.codec, payload=audio))

    def from_far_end(self, data: bytes, host: str, now_ms: int) -> None:
        packet = self.far.receive(data, host, now_ms)
        if (
            packet
            and self.relaying
            and not self._clips
            and packet.payload_type in (g711.PCMU, g711.PCMA)
        ):
            self._next_frame_ms = now_ms + RELAY_GAP_MS
            self._to_caller(packet.payload, packet.payload_type)

    def _to_caller(self, audio: bytes, codec: int) -> None:
        """Prompts and relayed audio are one stream, with one sequence."""
        if near := self.near.remote:
            audio = g711.transcode(audio, codec, near.codec)
            self.near.send(
                Packet(False, near.codec, self._sequence, self._timestamp, self._source, audio)
            )
            self._sequence += 1
            self._timestamp += len(audio)

    def close(self) -> None:
        self.near.port.close()
        self.far.port.close()
