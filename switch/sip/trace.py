"""`--sip-trace`: the signalling as a pcap file, written by a thread so that no call waits."""

import logging
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ledger.errors import BadInput
from switch.network import Address
from switch.sip.masking import Masker
from switch.sip.message import Peer
from switch.sip.pcap import FILE_HEADER, Packets

DEFAULT_MEGABYTES = 100
MAX_WAITING_MESSAGES = 10_000
CLOSE_SECONDS = 5

log = logging.getLogger(__name__)


class TraceSettings(NamedTuple):
    path: Path
    limit_bytes: int


class Trace:
    def __init__(
        self, settings: TraceSettings, address: Address, is_access_number: Callable[[str], bool]
    ) -> None:
        self._settings, self._address = settings, address
        self._masker, self._packets = Masker(is_access_number), Packets()
        self._waiting = queue.Queue[tuple[int, bytes, Peer, bool] | None](MAX_WAITING_MESSAGES)
        self._file = _create(settings.path)
        self._size, self._stopped = len(FILE_HEADER), False
        self._turned_away = self._unwritten = 0  # One for each thread.
        self._writer = threading.Thread(target=self._write_all, name="sip trace", daemon=True)
        self._writer.start()

    @property
    def missed(self) -> int:
        return self._turned_away + self._unwritten

    def add(self, data: bytes, peer: Peer, sent: bool) -> None:
        if not data.strip():
            return  # A keep-alive.
        if self._stopped or self._waiting.full():
            if not (self._stopped or self._turned_away):
                log.warning("sip_trace_behind", extra={"file": str(self._settings.path)})
            self._turned_away += 1
        else:
            self._waiting.put((time.time_ns(), data, peer, sent))

    def close(self) -> None:
        with suppress(queue.Full):
            self._waiting.put(None, timeout=CLOSE_SECONDS)
        self._writer.join(CLOSE_SECONDS)

    def _write_all(self) -> None:
        while message := self._waiting.get():
            if not self._stopped:
                self._write(*message)
            self._unwritten += self._stopped
        os.close(self._file)

    def _write(self, at_ns: int, data: bytes, peer: Peer, sent: bool) -> None:
        theirs = Address(peer.host, peer.port)
        ends = (self._address, theirs) if sent else (theirs, self._address)
        packet = self._packets.record(
            at_ns, peer.transport, *ends, self._masker.mask(data, sent=sent)
        )
        if self._size + len(packet) > self._settings.limit_bytes:
            self._stop("it has reached --sip-trace-limit")
            return
        try:
            if os.write(self._file, packet) < len(packet):
                os.ftruncate(self._file, self._size)
                self._stop("the disk is full")
        except OSError as error:
            self._stop(str(error.strerror))
        self._size += len(packet)

    def _stop(self, why: str) -> None:
        self._stopped = True
        log.warning("sip_trace_stopped", extra={"file": str(self._settings.path), "why": why})


def _create(path: Path) -> int:
    """It replaces an earlier trace and nothing else, so a slip cannot cost a ledger."""
    try:
        if path.exists():
            if not path.is_file():
                raise BadInput(f"{path} is not a file, so --sip-trace cannot write it")
            with path.open("rb") as old:
                if old.read(len(FILE_HEADER)) not in (b"", FILE_HEADER):
                    raise BadInput(f"{path} is not a trace, so --sip-trace will not replace it")
        file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        os.fchmod(file, 0o600)  # One that was there has kept its own mode.
        os.write(file, FILE_HEADER)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    return file
