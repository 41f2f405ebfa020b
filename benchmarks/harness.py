"""Running our own commands, and stating a figure beside its target."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

CARDSWITCH = (sys.executable, "-m", "cardswitch")


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        above = self.at_most is not None and self.value > self.at_most
        return not above and (self.at_least is None or self.value >= self.at_least)

    def __str__(self) -> str:
        value = f"{self.value:,.{0 if abs(self.value) >= 100 else 2}f} {self.unit}"
        bounds = {"at most": self.at_most, "at least": self.at_least}
        target = ", ".join(f"{words} {n:,g}" for words, n in bounds.items() if n is not None)
        verdict = f"{'met' if self.met else 'MISSED'}: {target}" if target else ""
        return f"{self.name:<58}{value:<16}{verdict}".rstrip()


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    last_line: str

    @property
    def result(self) -> dict[str, Any]:
        return dict(json.loads(self.last_line))


def cardswitch(words: str, status: int | None = 0) -> Run:
    return timed([*CARDSWITCH, *words.split()], status)


def timed(command: list[str], status: int | None = 0) -> Run:
    """The whole process, start-up included. With no `status`, its checks may pass or fail."""
    with TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output)
        _, ending, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(ending)
        output.seek(max(0, output.seek(0, os.SEEK_END) - 100_000))
        last_line = "".join(output.read().decode().splitlines()[-1:])
    if process.returncode not in ((0, 1) if status is None else (status,)):
        raise SystemExit(f"{' '.join(command)} failed: {last_line}")
    return Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, last_line)


@contextmanager
def running(*command: object, **settings: Any) -> Iterator[subprocess.Popen[str]]:
    quiet: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    with subprocess.Popen(list(map(str, command)), text=True, **quiet | settings) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serving(options: str) -> Iterator[tuple[int, dict[str, str]]]:
    """A live switch on free loopback ports: its process id, and its addresses by name."""
    words = f"serve --listen 127.0.0.1:0 --metrics 127.0.0.1:0 {options}".split()
    with running(*CARDSWITCH, *words, stdout=subprocess.PIPE) as process:
        ready = process.stdout.readline() if process.stdout else ""
        if not ready:
            raise SystemExit(f"cardswitch {' '.join(words)} did not start")
        yield process.pid, dict(re.findall(r"(\w+) (127\.[\d.:]+)", ready))


def cpu_seconds(pid: int) -> float:
    """Of a process and all its children, living or waited for."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except FileNotFoundError:
        return 0
    own = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    return own + sum(cpu_seconds(int(child)) for child in children)


def peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024
