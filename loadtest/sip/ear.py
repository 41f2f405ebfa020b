"""What a party sends and hears: its own tone, the other party's, and the switch's sound.

Each party sends a steady tone while it talks. So the other knows that audio flows, and that
whatever else it hears comes from the switch. All audio is µ-law, and nothing here does I/O.
"""

import cmath
import io
import math
import wave
from array import array
from collections import deque
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from operator import mul, sub
from typing import NamedTuple

from switch.sip import g711
from switch.sip.g711 import SAMPLES_A_MS
from switch.sip.sounds import RATE, pause

MAX_SOUNDS = 256  # The oldest make way.
MAX_KEPT_MS = 15 * 60_000  # What comes later is judged, but not kept.
CLICK_MS = 60  # Anything shorter is no sound.
PAUSE_MS = 200  # Anything shorter does not end a sound.

_BLOCK = 10 * SAMPLES_A_MS
_ZERO_DBM0 = 16_000  # The RMS of a sine wave at 0 dBm0, in 16-bit samples.
_NOISE_POWER = 250**2  # -36 dBm0, which is above comfort noise and a poor line's hiss.
_FAINTEST_TONE_POWER = 100**2  # Our tones, after a loss of 24 dB.
_DISTORTION = 0.02  # The share of a tone's power that codecs may turn into noise.
_JITTER_PACKETS = 25  # Packets that have not caught up after this many are behind for good.
_LEVELS = [g711.mu_law_level(code) for code in range(256)]
_KEYPAD = {
    key: (row, column)
    for row, keys in ((697, "123"), (770, "456"), (852, "789"), (941, "*0#"))
    for column, key in zip((1209, 1336, 1477), keys, strict=True)
}


def _sines(duration_ms: int, dbm0_by_hertz: dict[int, int]) -> bytes:
    waves = [
        (_ZERO_DBM0 * math.sqrt(2) * 10 ** (dbm0 / 20), math.tau * hertz / RATE)
        for hertz, dbm0 in dbm0_by_hertz.items()
    ]
    return g711.encode(
        round(sum(peak * math.sin(step * n) for peak, step in waves))
        for n in range(duration_ms * SAMPLES_A_MS)
    )


class Tone:
    def __init__(self, hertz: int) -> None:
        """A multiple of 50 Hz has whole cycles in a frame, which then loops with no seam."""
        self.hertz = hertz
        self.frame = _sines(20, {hertz: -20})


# Above the keys, the progress tones and most of speech, and clear of fax (1,850 and 2,100 Hz),
# modems (2,225 Hz), trunk signals (2,280, 2,400 and 2,600 Hz) and beeps at round numbers.
CALLER_TONE = Tone(2750)
FAR_TONE = Tone(1950)


@lru_cache(maxsize=128)
def dtmf(key: str, duration_ms: int) -> bytes:
    """One key's pair of tones. The higher is 2 dB louder, as a telephone's is."""
    if key not in _KEYPAD:
        raise ValueError(f"{key!r} is not a key: the keys are 0 to 9, * and #")
    row, column = _KEYPAD[key]
    return _sines(duration_ms, {row: -10, column: -8})


@dataclass(slots=True)
class Sound:
    start_ms: int
    end_ms: int


class _Block(NamedTuple):
    """About 10 ms of a payload."""

    start_ms: int
    end_ms: int
    is_sound: bool
    # The tone's amplitude and phase at each end, or 0 if there is too little of it.
    enters: complex
    leaves: complex


class _Verdict(NamedTuple):
    is_tone: bool
    blocks: tuple[_Block, ...]  # Empty if none of them is sound.


@cache
def _axes(hertz: int, samples: int) -> tuple[list[float], list[float]]:
    """A cosine and a sine around the block's middle, where they are orthogonal at any length."""
    angles = [math.tau * hertz / RATE * (n - (samples - 1) / 2) for n in range(samples)]
    offset = sum(map(math.cos, angles)) / samples
    return [math.cos(angle) - offset for angle in angles], list(map(math.sin, angles))


@cache
def _energies(hertz: int, samples: int) -> tuple[float, ...]:
    return tuple(sum(map(mul, axis, axis)) for axis in _axes(hertz, samples))


def _fit(hertz: int, mu_law: bytes) -> tuple[complex, float]:
    """The tone that fits best, as a phasor at the middle, and the power that it leaves over."""
    levels, count = [_LEVELS[code] for code in mu_law], len(mu_law)
    cosine, sine = (sum(map(mul, levels, axis)) for axis in _axes(hertz, count))
    of_cosine, of_sine = _energies(hertz, count)
    energy = sum(map(mul, levels, levels)) - sum(levels) ** 2 / count
    rest = energy - cosine**2 / of_cosine - sine**2 / of_sine
    return complex(cosine / of_cosine, -sine / of_sine), rest / count


@lru_cache(maxsize=8192)
def _judge(hertz: int, mu_law: bytes) -> _Verdict:
    count = max(1, len(mu_law) // _BLOCK)
    blocks, is_tone = [], False
    for start, end in pairwise(len(mu_law) * n // count for n in range(count + 1)):
        phasor, rest = _fit(hertz, mu_law[start:end])
        power = abs(phasor) ** 2 / 2
        is_sound = rest > max(_NOISE_POWER, _DISTORTION * power)
        if power < max(_FAINTEST_TONE_POWER, rest / 30):
            phasor = 0
        is_tone |= bool(phasor) and power > 2 * rest
        turn = cmath.rect(1, math.pi * hertz * (end - start) / RATE)
        span = start // SAMPLES_A_MS, end // SAMPLES_A_MS
        blocks.append(_Block(*span, is_sound, phasor / turn, phasor * turn))
    return _Verdict(is_tone, tuple(blocks) if any(block.is_sound for block in blocks) else ())


class _Tape:
    """Payloads end to end, with silence where some were lost or never sent.

    A late packet may be jitter or may follow a gap. Those after it tell which: after jitter they
    catch up. So the last few wait before they are given their place.
    """

    def __init__(self) -> None:
        self._placed = bytearray()
        self._heard = 0
        # Each payload, with how many samples it is behind an unbroken stream.
        self._waiting: deque[tuple[int, bytes]] = deque()
        self._silence = 0

    def add(self, mu_law: bytes, at_ms: int) -> None:
        if at_ms >= MAX_KEPT_MS or self._heard >= MAX_KEPT_MS * SAMPLES_A_MS:
            return
        self._waiting.append((at_ms * SAMPLES_A_MS - self._heard, mu_law))
        self._heard += len(mu_law)
        if len(self._waiting) == _JITTER_PACKETS:
            self._silence += self._place(self._waiting, self._silence, self._placed)

    def audio(self) -> bytes:
        waiting, silence, rest = self._waiting.copy(), self._silence, bytearray()
        while waiting:
            silence += self._place(waiting, silence, rest)
        return b"".join((self._placed, rest))

    @staticmethod
    def _place(waiting: deque[tuple[int, bytes]], silence: int, audio: bytearray) -> int:
        """Moves the first payload to `audio`, and returns the samples of silence put before it."""
        behind = [samples - silence for samples, _ in waiting]
        gap_ms = round(min(behind) / _BLOCK) * 10
        if 20 <= gap_ms < PAUSE_MS // 2:
            jitter = max(map(sub, accumulate(behind, max), behind))
            is_settled = len(behind) == _JITTER_PACKETS and max(behind) < PAUSE_MS * SAMPLES_A_MS
            if not is_settled or min(behind) <= jitter:
                gap_ms = 0
        elif gap_ms < 20:
            gap_ms = 0
        audio += pause(gap_ms) + waiting.popleft()[1]
        return gap_ms * SAMPLES_A_MS


class Ear:
    """Listens to one stream. A payload is taken to start at the moment that it arrives."""

    def __init__(self, expected: Tone, keep: bool = False) -> None:
        self.first_ms: int | None = None
        self.tone_ms: int | None = None
        self.sounds: deque[Sound] = deque(maxlen=MAX_SOUNDS)
        self._hertz = expected.hertz
        self._tape = _Tape() if keep else None
        self._run = Sound(0, 0)  # The latest unbroken sound, which may yet prove a click.
        self._run_ms = 0
        self._phasor = 0j
        self._steady_ms = 0

    def hear(self, mu_law: bytes, now_ms: int) -> None:
        if self.first_ms is None:
            self.first_ms = now_ms
        if self._tape:
            self._tape.add(mu_law, now_ms - self.first_ms)
        if len(mu_law) < _BLOCK // 2:  # Too little to judge, such as the tail of a file.
            return
        is_tone, blocks = _judge(self._hertz, mu_law)
        if not blocks:
            self._run_ms = self._steady_ms = 0
            if is_tone:
                self.tone_ms = now_ms
        for block in blocks:
            self._follow_tone(block, now_ms)
            if block.is_sound:
                self._note(now_ms + block.start_ms, now_ms + block.end_ms)
            else:
                self._run_ms = 0

    def audio(self) -> bytes:
        """All that was heard, from `first_ms`. It is empty without `keep`."""
        return self._tape.audio() if self._tape else b""

    def wav(self) -> bytes:
        data = io.BytesIO()
        with wave.open(data, "wb") as file:
            file.setparams((1, 2, RATE, 0, "NONE", ""))
            file.writeframes(array("h", map(_LEVELS.__getitem__, self.audio())))
        return data.getvalue()

    def _follow_tone(self, block: _Block, now_ms: int) -> None:
        """Under other sound, the tone is known by holding its level and phase, as speech cannot."""
        is_steady = abs(block.enters - self._phasor) < abs(self._phasor) / 4
        self._steady_ms = self._steady_ms + block.end_ms - block.start_ms if is_steady else 0
        self._phasor = block.leaves
        if self._steady_ms >= 100:
            self.tone_ms = now_ms

    def _note(self, start_ms: int, end_ms: int) -> None:
        if not self._run_ms or start_ms - self._run.end_ms >= PAUSE_MS:
            self._run, self._run_ms = Sound(start_ms, end_ms), 0
        self._run.end_ms = end_ms
        self._run_ms += end_ms - start_ms
        if self._run_ms < CLICK_MS:
            return
        if self.sounds and self._run.start_ms - self.sounds[-1].end_ms < PAUSE_MS:
            self.sounds[-1].end_ms = max(self.sounds[-1].end_ms, end_ms)
        else:
            self.sounds.append(
                Sound(self._run.start_ms, max(end_ms, self._run.start_ms + CLICK_MS))
            )
