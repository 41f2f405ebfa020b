"""Prompts as sound: from a folder of WAV files, or else from espeak-ng, or else as tones."""

import logging
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from string import Formatter

from ivr.prompts import Phrasebook, Prompt
from ledger.errors import BadInput
from switch.sip.sounds import from_wav, pause, tone

MAX_WAV_BYTES = 20_000_000
ESPEAK_SECONDS = 5
_WARNINGS = ("low_balance", "call_ending")

log = logging.getLogger(__name__)


class Voice:
    def __init__(self, folder: Path | None) -> None:
        self._recordings = _read_folder(folder) if folder else {}
        self._espeak = shutil.which("espeak-ng")
        self._missed: set[str] = set()
        if not (self._recordings or self._espeak):
            log.warning(
                "prompts_are_tones", extra={"advice": "install espeak-ng, or give --prompts"}
            )

    def speak(self, prompt: Prompt, language: str, book: Phrasebook) -> bytes:
        """Blocks, so call it from a thread."""
        return (
            self._recorded(prompt, language, book)
            or self._synthesised(prompt, book)
            or _tones(prompt)
        )

    def _recorded(self, prompt: Prompt, language: str, book: Phrasebook) -> bytes | None:
        names = [f"{language}/{name}" for name in clip_names(prompt, book)]
        missing = {name for name in names if name not in self._recordings}
        if self._recordings and (news := missing - self._missed):
            self._missed |= news
            log.warning(
                "recordings_missing", extra={"files": sorted(f"{name}.wav" for name in news)}
            )
        return None if missing else b"".join(self._recordings[name] for name in names)

    def _synthesised(self, prompt: Prompt, book: Phrasebook) -> bytes | None:
        if self._espeak is None:
            return None
        command = [self._espeak, "--stdout", "-b", "1", "-s", "185", "-v", book.voice]
        words = book.words(prompt).encode()
        try:
            spoken = subprocess.run(
                command, input=words, capture_output=True, timeout=ESPEAK_SECONDS
            )
            return from_wav(spoken.stdout)
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            log.warning("espeak_failed", extra={"error": str(error)})
            return None


def _tones(prompt: Prompt) -> bytes:
    beep = tone(200, 1400 if prompt.name in _WARNINGS else 620) + pause(150)
    return beep * (3 if prompt.name in _WARNINGS else 1)


def clip_names(prompt: Prompt, book: Phrasebook) -> Iterator[str]:
    """A prompt with values is its numbered parts, with the values' words between them."""
    parts = list(Formatter().parse(book.templates[prompt.name]))
    for number, (text, value, _, _) in enumerate(parts, 1):
        if any(map(str.isalpha, text)):
            yield f"{prompt.name}.{number}" if prompt.values else prompt.name
        for word in book.speak(value, prompt.values[value]).split() if value else ():
            yield from (
                f"words/{part}" for part in (_number(int(word)) if word.isdigit() else [word])
            )


def _number(count: int) -> list[int]:
    """As the numbers that have recordings: 0 to 99, the hundreds, and 1000."""
    thousands, rest = divmod(count, 1000)
    parts = [*_number(thousands), 1000] if thousands else []
    return parts + [part for part in (rest - rest % 100, rest % 100) if part] or [0]


def _read_folder(folder: Path) -> dict[str, bytes]:
    recordings = {}
    for path in sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".wav"):
        try:
            if path.stat().st_size > MAX_WAV_BYTES:
                raise ValueError(f"it has over {MAX_WAV_BYTES:,} bytes")
            name = path.relative_to(folder).with_suffix("").as_posix()
            recordings[name if "/" in name else f"en/{name}"] = from_wav(path.read_bytes())
        except ValueError as error:
            raise BadInput(
                f"{path}: not 16-bit PCM or G.711 WAV at 8 kHz or more: {error}"
            ) from None
    if not recordings:
        raise BadInput(f"{folder}: there are no WAV files here")
    return recordings
