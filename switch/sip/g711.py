"""G.711. Inside the switch, sound is µ-law at 8,000 samples a second."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from functools import cache
from itertools import pairwise

PCMU, PCMA = 0, 8  # Their RTP payload types.
SAMPLES_A_MS = 8
SILENCE = b"\xff"


def mu_law_level(code: int) -> int:
    """As a 16-bit sample. The code is inverted, and then a sign, a segment and a step."""
    code ^= 0xFF
    level = ((code & 15) * 8 + 132 << (code >> 4 & 7)) - 132
    return -level if code & 0x80 else level


def a_law_level(code: int) -> int:
    """Every other bit of the code is inverted, and a set sign means positive."""
    code ^= 0x55
    segment, level = code >> 4 & 7, (code & 15) * 16 + 8
    level = level + 256 << segment - 1 if segment else level
    return level if code & 0x80 else -level


def _nearest(level_of: Callable[[int], int], samples: Iterable[int]) -> bytes:
    """G.711 is 256 levels, so to encode is to find the nearest."""
    codes = sorted(range(255, -1, -1), key=level_of)
    borders = [(level_of(low) + level_of(high)) / 2 for low, high in pairwise(codes)]
    return bytes(codes[bisect_left(borders, sample)] for sample in samples)


@cache
def _by_sample() -> bytes:
    return _nearest(mu_law_level, range(-32768, 32768, 4))


def encode(samples: Iterable[int]) -> bytes:
    table = _by_sample()
    return bytes([table[sample + 32768 >> 2] for sample in samples])


_TABLES = {
    (PCMU, PCMA): _nearest(a_law_level, map(mu_law_level, range(256))),
    (PCMA, PCMU): _nearest(mu_law_level, map(a_law_level, range(256))),
}


def transcode(audio: bytes, source: int, target: int) -> bytes:
    return audio if source == target else audio.translate(_TABLES[source, target])
