"""One party's sound: the tone and keys that it sends, and its ear."""

from collections.abc import Callable

from loadtest.sip.ear import Ear, Tone, dtmf
from switch.sip import g711
from switch.sip.media import FRAME_SAMPLES, MAX_BEHIND_MS
from switch.sip.rtp import FRAME_MS
from switch.sip.sounds import pause
from switch.sip.stream import AUDIO_TYPES, Stream
from switch.sip.user_agent import Network

_SILENCE = pause(FRAME_MS)


class Audio:
    """It sends silence, as a phone does, and its own tone once `talking`."""

    def __init__(
        self, network: Network, trusts: Callable[[str], bool], tone: Tone, ear: Ear
    ) -> None:
        self._now_ms, self._tone, self.ear = network.now_ms, tone, ear
        self.stream = Stream(network.open_port(self._receive), trusts)
        self.talking = False
        self._key_tones = b""
        self._next_frame_ms = 0

    @property
    def pressing(self) -> bool:
        return bool(self._key_tones) or self.stream.pressing

    def press(self, key: str, duration_ms: int, *, in_band: bool) -> None:
        if in_band:
            self._key_tones += dtmf(key, duration_ms)
        else:
            self.stream.press_frames, self.stream.between_keys_ms = duration_ms // FRAME_MS, 0
            self.stream.press(key)

    def tick(self, now_ms: int) -> None:
        if self._next_frame_ms < now_ms - MAX_BEHIND_MS:
            self._next_frame_ms = now_ms
        while self._next_frame_ms <= now_ms:
            if self.stream.pressing:  # An event takes the place of the audio (RFC 4733, 2.5.1.3).
                self.stream.tick(self._next_frame_ms)
            else:
                self.stream.speak(self._frame(), self._next_frame_ms)
            self._next_frame_ms += FRAME_MS

    def _frame(self) -> bytes:
        if tones := self._key_tones:
            self._key_tones = tones[FRAME_SAMPLES:]
            return tones[:FRAME_SAMPLES].ljust(FRAME_SAMPLES, g711.SILENCE)
        return self._tone.frame if self.talking else _SILENCE

    def _receive(self, data: bytes, host: str, port: int) -> None:
        packet = self.stream.receive(data, host, port, now_ms := self._now_ms())
        if packet and packet.payload_type in AUDIO_TYPES:
            self.ear.hear(g711.transcode(packet.payload, packet.payload_type, g711.PCMU), now_ms)
