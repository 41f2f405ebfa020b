"""Sound as bytes: tones, and WAV files brought to the telephone's rate."""

import math
import struct
import sys
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from switch.sip import g711

RATE = 1000 * g711.SAMPLES_A_MS
_PCM, _FLOAT, _A_LAW, _MU_LAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE  # WAV's format tags.
_BYTE_LEVELS: dict[tuple[int, int], Callable[[int], int]] = {
    (_PCM, 8): lambda code: code - 128 << 8,
    (_A_LAW, 8): g711.a_law_level,
    (_MU_LAW, 8): g711.mu_law_level,
}


@dataclass(slots=True)
class Clip:
    audio: bytes | None = None  # None until it is ready.


def tone(duration_ms: int, *hertz: int) -> bytes:
    angles = (2 * math.pi * n / RATE for n in range(duration_ms * g711.SAMPLES_A_MS))
    return g711.encode(int(sum(5000 * math.sin(f * angle) for f in hertz)) for angle in angles)


def pause(duration_ms: int) -> bytes:
    return g711.SILENCE * (duration_ms * g711.SAMPLES_A_MS)


RINGBACK = tone(25, 440, 480) * 80 + pause(4000)  # North America's: two seconds on, four off.


def from_wav(data: bytes) -> bytes:
    """Reads PCM, float and G.711 at 8,000 samples a second or more, or raises `ValueError`."""
    form, frames = _chunks(data)
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", form)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(form[24:26], "little")
    if rate < RATE or not channels:
        raise ValueError(f"it has {channels} channels at {rate} Hz")
    return _resampled(_samples(frames, tag, bits), rate, channels)


def from_pcm(frames: bytes, rate: int) -> bytes:
    """From one channel of little-endian 16-bit samples."""
    return _resampled(_samples(frames, _PCM, 16), rate, 1)


def _chunks(data: bytes) -> tuple[bytes, bytes]:
    """The format and the samples. The standard library reads nothing but plain PCM."""
    if data[:4] != b"RIFF" or data[8:12] != b"WAVE":
        raise ValueError("it does not start as a WAV file does")
    form, at = b"", 12
    while at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        body = data[at + 8 : at + 8 + size]  # A program that writes to a pipe overstates the size.
        if name == b"fmt ":
            form = body
        elif name == b"data" and len(form) >= 16:
            return form, body
        at += 8 + size + size % 2
    raise ValueError("it is cut short")


def _samples(frames: bytes, tag: int, bits: int) -> Sequence[int]:
    if (tag, bits) in _BYTE_LEVELS:
        levels = list(map(_BYTE_LEVELS[tag, bits], range(256)))
        return array("h", map(levels.__getitem__, frames))
    if (tag, bits) == (_FLOAT, 32):
        floats = struct.iter_unpack("<f", frames[: len(frames) // 4 * 4])
        return array("h", (int(32767 * max(-1, min(1, level))) for (level,) in floats))
    if tag != _PCM or bits not in (16, 24, 32):
        raise ValueError(f"it has format {tag} with {bits} bits, which is not PCM or G.711")
    width = bits // 8
    top = bytearray(len(frames) // width * 2)
    end = len(top) // 2 * width
    top[::2], top[1::2] = frames[width - 2 : end : width], frames[width - 1 : end : width]
    samples = array("h", top)
    if sys.byteorder == "big":
        samples.byteswap()
    return samples


def _resampled(samples: Sequence[int], rate: int, channels: int) -> bytes:
    # Each new sample is the mean of those that it covers, which mixes the channels too.
    sums = [0, *accumulate(samples)]
    edges = (
        n * rate // RATE * channels for n in range(len(samples) // channels * RATE // rate + 1)
    )
    return g711.encode((sums[end] - sums[start]) // (end - start) for start, end in pairwise(edges))
