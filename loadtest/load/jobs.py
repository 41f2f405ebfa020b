"""Runs the parts of a load in processes of their own, and watches over them."""

import signal
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from ledger.audit import AuditReport
from ledger.errors import BadInput, LedgerUnavailable
from loadtest.load.arrivals import Arrivals
from loadtest.load.parts import Finished, Part, merge, split
from loadtest.load.profile import Profile
from loadtest.load.progress import Progress
from loadtest.load.results import Ending

TALK_SECONDS = 0.1  # Between a job's reports, and its looks for an order to stop.
_READY, _GO, _STOP = "ready", "go", "stop"


class Job:
    """One part of a run, as its own process sees it."""

    def __init__(self, profile: Profile, seed: int, jobs: int, pipe: Connection) -> None:
        self.profile, self.seed, self.jobs = profile, seed, jobs
        self._pipe, self._due, self._stopping = pipe, 0.0, False

    def watch(self, crowd: Arrivals) -> None:
        if (now := time.monotonic()) >= self._due:
            self._due = now + TALK_SECONDS
            self._say(Progress.of(crowd))
            if self._pipe.poll():
                self._listen()
        if self._stopping:
            crowd.interrupt()

    def wait_for_the_others(self) -> None:
        """So that all the jobs' callers start together."""
        if not self._stopping:
            self._say(_READY)
            self._listen()

    def carry_out(self, work: "Work", others: list[Connection]) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A terminal sends it to us all.
        for pipe in others:  # Or no job would notice that the first process has gone.
            pipe.close()
        try:
            # Kept until the exit, which is quicker than freeing it.
            self._crowd, ending = work(self)
            self._say((Part.of(self._crowd), ending))
        except (BadInput, LedgerUnavailable) as error:
            self._say(BadInput(str(error)))

    def _say(self, message: object) -> None:
        with suppress(OSError):  # Listening then finds that nobody is there.
            self._pipe.send(message)

    def _listen(self) -> None:
        try:
            self._stopping |= self._pipe.recv() == _STOP
        except (EOFError, OSError):
            self._stopping = True


Work = Callable[[Job], tuple[Arrivals, Ending[AuditReport]]]


class Jobs:
    """If one job fails, the others hang their callers up, as they all do when interrupted."""

    def __init__(self, profile: Profile, seed: int, count: int) -> None:
        self._profile, self._parts = profile, split(profile, seed, count)
        self._running: dict[Connection, int] = {}
        self._processes: dict[int, BaseProcess] = {}
        self._progress = dict.fromkeys(range(1, count + 1), Progress())
        self._finished: dict[int, Finished] = {}
        self._lost: dict[int, str] = {}
        self._error: BadInput | None = None
        self._ready, self._stopping = 0, False

    @property
    def progress(self) -> Progress:
        return Progress.together(list(self._progress.values()))

    def interrupt(self) -> None:
        if not self._stopping:
            self._stopping = True
            self._tell_all(_STOP)

    def run(self, work: Work, watch: Callable[["Jobs"], None]) -> Finished:
        try:
            for job, (profile, seed) in enumerate(self._parts, 1):
                self._start(job, profile, seed, work)
            while self._running:
                ready = wait(list(self._running), TALK_SECONDS)
                for pipe in [pipe for pipe in self._running if pipe in ready]:
                    self._hear(pipe)
                watch(self)
        finally:
            for job in self._running.values():
                self._processes[job].kill()
            for process in self._processes.values():
                process.join()
        if self._error:
            raise self._error
        if not self._finished:
            raise BadInput("; ".join(f"job {job} {how}" for job, how in self._lost.items()))
        return merge(self._profile, self._finished, self._lost)

    def _start(self, job: int, profile: Profile, seed: int, work: Work) -> None:
        context = get_context("fork")  # A fork has our modules and the tariff already.
        ours, theirs = context.Pipe()
        with theirs:
            part = Job(profile, seed, len(self._parts), theirs)
            process = context.Process(target=part.carry_out, args=(work, [ours, *self._running]))
            process.start()
        self._processes[job], self._running[ours] = process, job

    def _hear(self, pipe: Connection) -> None:
        job = self._running[pipe]
        try:
            message = pipe.recv()
        except (EOFError, OSError):
            message = None
        if isinstance(message, Progress):
            self._progress[job] = message
            return
        if message == _READY:
            self._ready += 1
            if self._ready == len(self._parts):
                self._tell_all(_GO)
            return
        del self._running[pipe]
        pipe.close()
        self._progress[job] = self._progress[job]._replace(chore="", done=None, lines=0)
        if isinstance(message, tuple):
            self._finished[job] = message
            return
        if isinstance(message, BadInput):
            self._error = self._error or message
        else:
            self._lost[job] = _death_of(self._processes[job])
        self.interrupt()

    def _tell_all(self, order: str) -> None:
        for pipe in self._running:
            with suppress(OSError):  # It has ended, and we are about to hear how.
                pipe.send(order)


def _death_of(process: BaseProcess) -> str:
    process.join()
    status = process.exitcode or 0
    return f"was killed by signal {-status}" if status < 0 else f"died with status {status}"
