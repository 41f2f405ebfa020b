"""Our end of one leg's RTP: whom it hears, where it sends, and the keys that pass."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Protocol

from switch.sip import g711
from switch.sip.keys import PRESS_FRAMES, KeyReader, Twins, event_payloads
from switch.sip.message import Malformed
from switch.sip.rtp import FRAME_MS, Packet, Sender, is_rtcp, parse_packet
from switch.sip.sdp import Description

AUDIO_TYPES = g711.PCMU, g711.PCMA
STEADY_PACKETS = 50  # After a second of audio, its absence means something.
MOVED_AFTER_MS = 500  # A source must be this quiet before another can take its place.
MAX_WAITING_KEYS = 64
BETWEEN_KEYS_MS = 60

log = logging.getLogger(__name__)


class Port(Protocol):
    """The UDP sockets of one leg: RTP on `number`, and RTCP on the next."""

    number: int

    def send(self, data: bytes, host: str, port: int) -> None: ...

    def close(self) -> None: ...


class Stream:
    """It sends to the address in the peer's SDP, and then to where its RTP comes from."""

    def __init__(self, port: Port, trusts: Callable[[str], bool]) -> None:
        self.port, self._trusts, self._sender = port, trusts, Sender()
        self.press_frames, self.between_keys_ms = PRESS_FRAMES, BETWEEN_KEYS_MS
        self._waiting_keys: deque[str] = deque()
        self._key_payloads: deque[bytes] = deque()
        self._key_timestamp = self._next_key_frame_ms = 0
        self.reset()

    def reset(self) -> None:
        """Forget the peer."""
        self.remote: Description | None = None
        self.heard_ms = self._audio_packets = self._source_heard_ms = 0
        self._event_types: tuple[int | None, ...] = ()
        self._stated = self._target = self._former = "", 0
        self._former_until_ms: int | None = None
        self._peer_host = ""
        self._latched = False
        self._keys, self._twins = KeyReader(), Twins()
        self._twin: tuple[int, int] | None = None
        self._waiting_keys.clear()
        self._key_payloads.clear()

    def describe(self, remote: Description, peer_host: str, our_event_type: int | None) -> None:
        """An address that we may not send to is replaced by `peer_host`, as if behind a NAT."""
        # An answer may number keys its own way, and peers differ on which number they then send.
        self._event_types, self._peer_host = (our_event_type, remote.event_type), peer_host
        self.remote = remote
        if (stated := (remote.host, remote.port)) == self._stated or stated[0] in ("0.0.0.0", "::"):
            return
        self._former, self._former_until_ms = self._target, None
        self._stated, self._target, self._latched = stated, stated, False
        if not self._trusts(remote.host) or (":" in remote.host) != (":" in peer_host):
            self._target = peer_host, remote.port
            option = f"--sip-allow {remote.host[:255]}"
            log.warning(
                "sip_media_address_refused",
                extra={"host": remote.host[:255], "sent_to": peer_host, "option": option},
            )

    @property
    def steady(self) -> bool:
        return self._audio_packets >= STEADY_PACKETS

    # Receiving

    def receive(self, data: bytes, host: str, port: int, now_ms: int) -> Packet | None:
        """Any RTP or RTCP from the peer is a sign of life. Only RTP is returned."""
        known = (
            host == self._target[0]
            or host == self._peer_host
            or (host == self._stated[0] and self._trusts(host))
        )
        if self.remote is None or not (known or (not self._latched and self._trusts(host))):
            return None
        if is_rtcp(data):
            self.heard_ms = now_ms if known else self.heard_ms
            return None
        try:
            packet = parse_packet(data)
        except Malformed:
            return None
        source = host, port
        if (
            source == self._target
            or source == self._stated
            or (
                now_ms - self._source_heard_ms > MOVED_AFTER_MS
                if self._latched
                else not self._is_straggler(source, now_ms)
            )
        ):
            self._target, self._latched, self._source_heard_ms = source, True, now_ms
        elif self._latched and not self.is_event(packet):
            return None  # But some tools send keys from a socket of their own.
        self.heard_ms = now_ms
        self._audio_packets += packet.payload_type in AUDIO_TYPES
        return packet

    def _is_straggler(self, source: tuple[str, int], now_ms: int) -> bool:
        """A party that has moved may still have packets on their way from where it was."""
        if source != self._former:
            return False
        if self._former_until_ms is None:
            self._former_until_ms = now_ms + MOVED_AFTER_MS
        return now_ms < self._former_until_ms

    def is_event(self, packet: Packet) -> bool:
        return packet.payload_type in self._event_types

    def read_event(self, packet: Packet, now_ms: int) -> str | None:
        """The key, if this begins a press. None for any packet of a press that INFO told of."""
        press = packet.source, packet.timestamp
        if key := self._keys.read(packet, now_ms):
            self._twin = None if self._twins.counts(key, False, now_ms) else press
        elif press != self._twin:
            self._twins.still_down(now_ms)
        return None if press == self._twin else key

    def info_key_counts(self, key: str, now_ms: int) -> bool:
        return self._twins.counts(key, True, now_ms)

    # Sending

    @property
    def _receiver(self) -> Description | None:
        remote = self.remote
        return remote if remote and remote.direction in ("sendrecv", "recvonly") else None

    @property
    def takes_events(self) -> bool:
        return bool((remote := self._receiver) and remote.event_type)

    def speak(self, mu_law: bytes, due_ms: int) -> None:
        if remote := self._receiver:
            audio = g711.transcode(mu_law, g711.PCMU, remote.codec)
            self._send(self._sender.own_audio(remote.codec, audio, due_ms))

    def relay_audio(self, packet: Packet, now_ms: int) -> None:
        if remote := self._receiver:
            audio = g711.transcode(packet.payload, packet.payload_type, remote.codec)
            packet = packet._replace(payload_type=remote.codec, payload=audio)
            self._send(self._sender.relay_audio(packet, now_ms))
        else:
            self.skip(packet)

    def relay_event(self, packet: Packet, begins: bool, now_ms: int) -> None:
        if (remote := self._receiver) and remote.event_type:
            packet = packet._replace(payload_type=remote.event_type)
            self._send(self._sender.relay_event(packet, begins, now_ms))
        else:
            self.skip(packet)

    def skip(self, packet: Packet) -> None:
        self._sender.skip(packet)

    def press(self, key: str) -> None:
        """`tick` sends it, after the keys before it."""
        if len(self._waiting_keys) < MAX_WAITING_KEYS:
            self._waiting_keys.append(key)

    @property
    def pressing(self) -> bool:
        return bool(self._key_payloads or self._waiting_keys)

    def tick(self, now_ms: int) -> None:
        payloads = self._key_payloads
        if not (payloads or self._waiting_keys) or now_ms < self._next_key_frame_ms:
            return
        if begins := not payloads:
            payloads.extend(event_payloads(self._waiting_keys.popleft(), self.press_frames))
            self._key_timestamp = self._sender.clock(now_ms)
        payload = payloads.popleft()
        self._next_key_frame_ms = now_ms + (FRAME_MS if payloads else self.between_keys_ms)
        if (remote := self._receiver) and remote.event_type:
            self._send(self._sender.insert(begins, remote.event_type, self._key_timestamp, payload))

    def _send(self, packet: Packet) -> None:
        self.port.send(bytes(packet), *self._target)
