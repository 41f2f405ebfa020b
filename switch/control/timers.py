"""The one timer queue. Each line has at most one deadline."""

from heapq import heappop, heappush

NEVER_MS = 1 << 62
_LINE_BITS = 40
_LINE_MASK = (1 << _LINE_BITS) - 1


class Timer:
    __slots__ = ("due_ms", "line", "queued_ms")

    def __init__(self, line: int) -> None:
        self.line = line
        self.due_ms = self.queued_ms = NEVER_MS


class TimerQueue:
    """Most deadlines move later before they fire, so moving one later leaves the heap alone.

    Its entries are plain integers, which compare quickly and cost the garbage collector nothing.
    """

    def __init__(self) -> None:
        self._heap: list[int] = []
        self._timers: dict[int, Timer] = {}

    def __len__(self) -> int:
        return len(self._timers)

    @property
    def next_ms(self) -> int:
        """Nothing is due before this. It may be that nothing is due then either."""
        return self._heap[0] >> _LINE_BITS if self._heap else NEVER_MS

    def set(self, timer: Timer, due_ms: int) -> None:
        timer.due_ms = due_ms
        if due_ms < timer.queued_ms:
            timer.queued_ms = due_ms
            self._timers[timer.line] = timer
            heappush(self._heap, due_ms << _LINE_BITS | timer.line)

    def cancel(self, timer: Timer) -> None:
        timer.due_ms = timer.queued_ms = NEVER_MS
        self._timers.pop(timer.line, None)

    def pop_due(self, now_ms: int) -> int | None:
        """The line whose deadline passed first."""
        heap = self._heap
        while heap and (at_ms := heap[0] >> _LINE_BITS) <= now_ms:
            timer = self._timers.get(heappop(heap) & _LINE_MASK)
            if timer is None or timer.queued_ms != at_ms:
                continue
            due_ms = timer.due_ms
            self.cancel(timer)
            if due_ms == at_ms:
                return timer.line
            self.set(timer, due_ms)
        return None
