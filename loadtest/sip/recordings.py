"""Finds a switch's prompts in what a caller heard, from its owner's recordings of them.

The outline of the spectrum proposes places. At each, the waveform must then match in every
stretch of the recording, so that a prompt which differs in one word is not taken for it. Nor is
another reading of the same words: it must be this recording that the switch plays.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ledger.errors import BadInput
from loadtest.sip.ear import FAR_TONE
from switch.sip import g711
from switch.sip.sounds import RATE, from_pcm, from_wav
from switch.sip.voice import MAX_WAV_BYTES

SHORTEST_MS = 200  # Of sound, leaving out the silence.
LONGEST_MS = 60_000

_Floats = NDArray[np.float32]
_Complexes = NDArray[np.complexfloating[Any, Any]]
_FRAME_MS = 10
_WINDOW = np.hanning(256).astype(np.float32)
_LEVELS = np.array([g711.mu_law_level(code) for code in range(256)], np.float32)
_BANDS, _BINS_A_BAND = 15, 6
# The telephone's band, with a hole where the far end's tone may lie under a prompt.
_BINS = [n for n in range(11, 128) if abs(n * RATE / len(_WINDOW) - FAR_TONE.hertz) > 110][
    : _BANDS * _BINS_A_BAND
]
_TILT = np.array(_BINS, np.float32) ** 0.7  # Or the lowest notes would be all that counts.
_POOL = np.repeat(np.eye(_BANDS, dtype=np.float32), _BINS_A_BAND, axis=0)
_SILENT_RMS = 30
_QUIET = 0.08  # Of a recording's loud frames. Noise swamps what is quieter, so it is not compared.
# Likeness is a cosine. One word is like many, so a short recording must match more closely.
_SHORT_AND_LONG = 40, 100  # Frames of sound, for which the next two give the least likeness.
_WORTH_A_LOOK = 0.75, 0.52  # Of the outlines.
_CLOSE = 0.93, 0.8  # Of the waveforms, in a usual frame.
_UNLIKE = 0.55
_SLIP = 8  # Frames by which lost packets may move a part of a prompt.
_STRETCH, _MOST_SPOILT = 20, 11  # Frames. A lost packet spoils two or three.
_WAVE_HERTZ = 300, 1800  # What codecs keep best, and below the far end's tone.
_WAVE_RATE = 2000
_POINTS = _WAVE_RATE * _FRAME_MS // 1000

_READERS: dict[str, Callable[[bytes], bytes]] = {
    ".wav": from_wav,
    **dict.fromkeys((".ulaw", ".ul", ".pcm"), bytes),
    **dict.fromkeys((".alaw", ".al"), lambda data: g711.transcode(data, g711.PCMA, g711.PCMU)),
    **dict.fromkeys((".sln", ".slin"), lambda data: from_pcm(data, RATE)),
    ".sln16": lambda data: from_pcm(data, 2 * RATE),
}
_CONVERT = "convert it, as in: sox {} -e signed -b 16 -r 8000 -c 1 NEW.wav"


class Found(NamedTuple):
    name: str
    start_ms: int
    end_ms: int


class _Audio:
    """With a frame centred on every 20 ms, or 10 ms for a recording."""

    def __init__(self, mu_law: bytes, frame_ms: int) -> None:
        self.levels = _LEVELS.take(np.frombuffer(mu_law, np.uint8))
        padded = np.pad(self.levels, len(_WINDOW) // 2)
        windows = sliding_window_view(padded, len(_WINDOW))[:: frame_ms * g711.SAMPLES_A_MS]
        sizes = np.abs(np.fft.rfft(windows * _WINDOW)).take(_BINS, axis=1)
        self.rms = _norms(sizes) * (2 / len(_WINDOW) / (_WINDOW @ _WINDOW)) ** 0.5
        bands = np.sqrt((sizes * _TILT) @ _POOL)
        bands -= bands.mean(axis=1, keepdims=True)
        self.outlines = bands * ((self.rms > _SILENT_RMS / 4) / _norms(bands))[:, None]

    def spectrum(self, start: int, frames: int) -> _Complexes:
        """Of those 10 ms frames, within `_WAVE_HERTZ`. What lies outside the audio is silence."""
        first, samples = (count * _FRAME_MS * g711.SAMPLES_A_MS for count in (start, frames))
        levels = np.pad(self.levels[max(0, first) : first + samples], (max(0, -first), 0))
        low, high = (hertz * samples // RATE for hertz in _WAVE_HERTZ)
        spectrum = np.fft.rfft(levels, samples)[:high].astype(np.complex64)
        spectrum[:low] = 0
        return spectrum


def _norms(rows: NDArray[Any]) -> _Floats:
    norms: _Floats = np.linalg.norm(rows, axis=1) + 1e-6
    return norms


def _waves(spectrum: _Complexes, frames: int) -> _Complexes:
    """Two frames from each frame on. They are complex, so that a filter's phase is no matter."""
    return sliding_window_view(np.fft.ifft(spectrum, frames * _POINTS), 2 * _POINTS)[::_POINTS]


def _read(path: Path) -> bytes:
    reader = _READERS.get(path.suffix.lower())
    try:
        with path.open("rb") as file:
            data = file.read(MAX_WAV_BYTES + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    if len(data) > MAX_WAV_BYTES:
        raise BadInput(f"{path}: too long: it has over {MAX_WAV_BYTES:,} bytes")
    try:
        if data.startswith(b"RIFF"):  # Whatever it is called.
            return from_wav(data)
        if reader is None:
            raise ValueError(f"its name ends in none of {', '.join(_READERS)}")
        return reader(data)
    except ValueError as error:
        raise BadInput(f"{path}: {error}; {_CONVERT.format(path.name)}") from None


class _Recording:
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        frames = _Audio(_read(path), _FRAME_MS)
        sounding = frames.rms[frames.rms > _SILENT_RMS]
        if not len(sounding):
            raise BadInput(f"{path}: it is silent")
        loud = float(np.percentile(sounding, 90))
        spoken = np.flatnonzero(frames.rms > max(_SILENT_RMS, _QUIET * loud))
        self.length = int(spoken[-1] - spoken[0])
        if len(spoken) * _FRAME_MS < SHORTEST_MS:
            raise BadInput(f"{path}: too short to tell apart: it needs {SHORTEST_MS} ms of sound")
        if self.length * _FRAME_MS > LONGEST_MS:
            raise BadInput(f"{path}: too long: it may last {LONGEST_MS // 1000} s")
        self.worth_a_look = np.interp(len(spoken), _SHORT_AND_LONG, _WORTH_A_LOOK)
        self._close = np.interp(len(spoken), _SHORT_AND_LONG, _CLOSE)
        outline = np.zeros((self.length + 1, _BANDS), np.float32)
        outline[spoken - spoken[0]] = frames.outlines[spoken]
        self.outline = outline[::2] / int(np.count_nonzero((spoken - spoken[0]) % 2 == 0))

        # With room to slip at each end, in a size that transforms quickly.
        self._span = (self.length + 2 * _SLIP + 4) // 16 * 16 + 16
        self._spectrum = frames.spectrum(int(spoken[0]) - _SLIP - 1, self._span)
        waves = _waves(self._spectrum, self._span)[_SLIP : _SLIP + self.length + 1]
        sizes = _norms(waves)
        self._loud = np.percentile(sizes[spoken - spoken[0]], 90)
        voiced = np.argsort(-sizes)[: max(_STRETCH, np.count_nonzero(sizes > _QUIET * self._loud))]
        self._voiced = np.sort(voiced)
        self._sizes = sizes[self._voiced]
        self._waves = (waves[self._voiced].conj() / self._sizes[:, None])[:, :, None]
        self._pauses = np.flatnonzero(sizes < _QUIET / 4 * self._loud)

    def evidence(self, heard: _Audio, start: int) -> float:
        """How much of this is heard from that frame, or 0 if any stretch is something else."""
        spectrum = heard.spectrum(start - _SLIP - 1, self._span)
        reach, samples = _SLIP * _POINTS * 2, self._span * _POINTS * 2
        by_lag = np.abs(np.fft.ifft(spectrum * self._spectrum.conj(), samples))
        lag = int(np.roll(by_lag, reach)[: 2 * reach].argmax()) - reach
        delay = np.exp(np.arange(len(spectrum), dtype=np.float32) * (2j * np.pi * lag / samples))
        waves = _waves(spectrum * delay, self._span)
        sizes = _norms(waves)
        # Packets are whole frames, so a lost one moves what follows by whole frames.
        at = self._voiced[:, None] + np.arange(2 * _SLIP + 1)
        likeness = np.abs(waves[at] @ self._waves)[:, :, 0] / sizes[at]
        usual = np.sort(likeness[:, _SLIP])[len(at) * 3 // 4]
        if usual < self._close:
            return 0
        # A codec blurs all of a prompt. Another word stands out, and more so on a clean line.
        least = max(_UNLIKE, 0.9 - 4 * (1 - usual))
        # Each stretch keeps to one slip, or it could be pieced together from other words.
        alike = np.cumsum(np.pad(likeness > least, ((1, 0), (0, 0))), axis=0)
        if (alike[_STRETCH:] - alike[:-_STRETCH]).max(axis=1).min() < _STRETCH - _MOST_SPOILT:
            return 0
        gain = np.median(sizes[_SLIP + self._voiced] / self._sizes)
        filled = sizes[_SLIP + self._pauses] > gain * self._loud / 2
        if np.count_nonzero(filled) > max(_MOST_SPOILT, len(filled) / 2):
            return 0
        return float((likeness.max(axis=1) - _UNLIKE).clip(0).sum())


class Recordings:
    """Any one of a name's files is that prompt. Raises `BadInput` for a file that is no use."""

    def __init__(self, files: Mapping[str, Sequence[Path]]) -> None:
        self._all = [_Recording(name, path) for name, paths in files.items() for path in paths]
        self.names = frozenset(recording.name for recording in self._all)
        self._longest = max((len(recording.outline) for recording in self._all), default=0)
        self._size = 1 << (self._longest + 256).bit_length()
        self._spectra = np.zeros((self._size // 2 + 1, _BANDS, len(self._all)), np.complex64)
        for n, recording in enumerate(self._all):
            self._spectra[:, :, n] = np.fft.rfft(recording.outline, self._size, axis=0).conj()

    def find(self, mu_law: bytes) -> list[Found]:
        """Each prompt that was heard to its end, in order, without the silence around it.

        Lost packets should be silence, as in `Ear.audio`. Where they are cut out, it misses some.
        """
        heard = _Audio(mu_law, 2 * _FRAME_MS)
        matches = [
            (evidence, Found(each.name, start * _FRAME_MS, (start + each.length) * _FRAME_MS))
            for each, start in self._places(heard)
            if (evidence := each.evidence(heard, start))
        ]
        # One recording may be a part of another. Names that share one are all found.
        kept: dict[Found, float] = {}
        for evidence, found in sorted(matches, reverse=True):
            if all(
                (evidence, found.start_ms) == (theirs, other.start_ms) or not _clash(found, other)
                for other, theirs in kept.items()
            ):
                kept[found] = evidence
        return sorted(kept, key=lambda found: (found.start_ms, found.name))

    def _places(self, heard: _Audio) -> Iterator[tuple[_Recording, int]]:
        """Correlates what was heard with all the recordings' outlines, a block at a time."""
        step = self._size - self._longest
        padded = np.pad(heard.outlines, ((0, self._size - 1), (0, 0)))
        blocks = np.fft.rfft(sliding_window_view(padded, self._size, axis=0)[::step])
        products = np.ascontiguousarray(blocks.transpose(2, 0, 1)) @ self._spectra
        by_block = np.fft.irfft(products.transpose(2, 1, 0))[:, :, :step]
        for recording, scores in zip(self._all, by_block, strict=True):
            last = len(heard.rms) - (recording.length - _SLIP) // 2
            scores = scores.ravel()[: max(0, last)]
            likely = np.flatnonzero(scores > recording.worth_a_look)
            apart = recording.length // 4
            while len(likely):
                best = int(likely[scores[likely].argmax()])
                yield recording, 2 * best
                likely = likely[abs(likely - best) > apart]


def _clash(one: Found, other: Found) -> bool:
    overlap_ms = min(one.end_ms, other.end_ms) - max(one.start_ms, other.start_ms)
    return overlap_ms > _SLIP * _FRAME_MS
