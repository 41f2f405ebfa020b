"""Sound as bytes: tones, and WAV files brought to the telephone's rate."""

import io
import math
import sys
import wave
from array import array
from dataclasses import dataclass
from itertools import accumulate, pairwise

from switch.sip import g711

RATE = 1000 * g711.SAMPLES_A_MS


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
    """Raises `ValueError` for anything but 16-bit PCM at 8,000 samples a second or more."""
    try:
        with wave.open(io.BytesIO(data)) as file:
            channels, width, rate, *_ = file.getparams()
            frames = file.readframes(len(data))
    except (wave.Error, EOFError, RuntimeError) as error:
        raise ValueError(str(error) or "it is cut short") from None
    if width != 2 or rate < RATE:
        raise ValueError(f"it has {8 * width} bits at {rate} Hz")
    samples = array("h", frames[: len(frames) // 2 * 2])
    if sys.byteorder == "big":
        samples.byteswap()
    # Each new sample is the mean of those that it covers, which mixes the channels too.
    sums = [0, *accumulate(samples)]
    edges = (
        n * rate // RATE * channels for n in range(len(samples) // channels * RATE // rate + 1)
    )
    return g711.encode((sums[end] - sums[start]) // (end - start) for start, end in pairwise(edges))
