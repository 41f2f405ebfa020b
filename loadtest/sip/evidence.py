"""What a script's calls looked and sounded like, for the reader of a failure."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from time import time_ns

from loadtest.sip.ear import Ear
from switch.network import Address
from switch.sip.masking import Masker
from switch.sip.message import Peer
from switch.sip.pcap import FILE_HEADER, Packets

MAX_PACKETS = 20_000
MAX_NAME = 80
_METHOD = re.compile(r"^cseq\s*:\s*\d+\s+([A-Z]+)", re.IGNORECASE | re.MULTILINE)
_UNLISTED = ("INFO", "OPTIONS")  # Unless they are refused.


class Evidence:
    def __init__(self, far_end: Address) -> None:
        self.secrets: Callable[[], Collection[str]] = tuple
        self.on_row: Callable[[str, str], object] = lambda who, what: None
        self._far_end, self._packets = far_end, Packets()
        self._masker = Masker(lambda number: True)  # We know which of our digits are codes.
        self._captured: list[bytes] = []

    def add(self, ours: Address, data: bytes, peer: Peer, sent: bool) -> None:
        if not data.strip():
            return
        shown = self._masker.mask(self._without_codes(data), sent=sent)
        if len(self._captured) < MAX_PACKETS:
            ends = (ours, Address(*peer[1:])) if sent else (Address(*peer[1:]), ours)
            self._captured.append(self._packets.record(time_ns(), peer.transport, *ends, shown))
        text = shown.decode("latin-1")
        first = "".join(filter(str.isprintable, text.partition("\n")[0]))[:200]
        method = found[1] if (found := _METHOD.search(text)) else ""
        if first.startswith("SIP/2.0 100") or (
            method in _UNLISTED and not re.match("SIP/2.0 [3-6]", first)
        ):
            return
        if first.startswith("SIP/2.0 "):
            first = f"{first.removeprefix('SIP/2.0 ')} ({method})"
        first = first.removesuffix(" SIP/2.0") if first.startswith("INVITE") else first
        who = "far end" if ours == self._far_end else "caller"
        message = method if first.endswith(" SIP/2.0") else first
        self.on_row("SIP", f"{who} {'-->' if sent else '<--'} {message}")

    def _without_codes(self, data: bytes) -> bytes:
        """Lengths and sequence numbers are left, since a short code may happen to be in one."""
        for code in self.secrets():
            data = re.sub(
                rb"(?im)^(?:content-length|cseq|via|[mco]=).*|(%b)" % re.escape(code.encode()),
                lambda found: b"x" * len(found[1]) if found[1] else found[0],
                data,
            )
        return data

    def save(self, folder: Path, name: str, ears: Mapping[str, Ear]) -> list[Path]:
        """They hold phone numbers, so only their owner may read them."""
        folder.mkdir(parents=True, exist_ok=True)
        files = {folder / f"{_slug(name)}.pcap": b"".join([FILE_HEADER, *self._captured])}
        for caller, ear in ears.items():
            if ear.first_ms is not None:
                files[folder / f"{_slug(name)}.{_slug(caller)}.wav"] = ear.wav()
        for path, data in files.items():
            with open(path, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(data)
        return list(files)


def _slug(name: str) -> str:
    slug = "-".join(re.findall(r"\w+", name.lower())) or "call"
    # Examples of one scenario may differ only at the end of a long name.
    return slug if len(slug) <= MAX_NAME else f"{slug[: MAX_NAME // 2]}--{slug[-MAX_NAME // 2 :]}"
