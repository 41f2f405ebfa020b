"""Deadlines in the order of their times: the engine's lines, and the things that drivers do."""

from bisect import insort_right
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from operator import attrgetter, itemgetter
from typing import Generic, TypeVar

NEVER_MS = 1 << 62
_PAGE_BITS = 8  # A page is 256 ms.
_TIME, _DUE = itemgetter(0), attrgetter("due_ms")


class Timer:
    __slots__ = ("due_ms", "queued_ms")

    def __init__(self) -> None:
        self.due_ms = 0
        self.queued_ms: int | None = None  # Where it waits, at or before `due_ms`, while it is set.


T = TypeVar("T", bound=Timer)


class TimerQueue(Generic[T]):
    """Earliest first. Timers that were set once for the same time keep their order.

    A heap of many thousands misses the processor's cache at every level. So timers wait unsorted
    on a page for their quarter of a second, and a page is sorted only when its turn comes. Most
    deadlines move later before they fire, and such a timer changes pages only then.
    """

    __slots__ = ("_open", "_open_page", "_page_numbers", "_pages", "next_ms", "on_sooner")

    def __init__(self) -> None:
        self.next_ms = NEVER_MS  # Nothing is due before this, and perhaps nothing then.
        self.on_sooner: Callable[[], None] | None = None  # For a driver that sleeps until it.
        self._pages: dict[int, list[T]] = {}
        self._page_numbers: list[int] = []
        self._open: deque[tuple[int, T]] = deque()
        self._open_page = -1

    def set(self, timer: T, due_ms: int) -> None:
        timer.due_ms = due_ms
        if timer.queued_ms is not None and timer.queued_ms <= due_ms:
            return
        timer.queued_ms = due_ms
        if page := self._pages.get(due_ms >> _PAGE_BITS):
            page.append(timer)
        elif (number := due_ms >> _PAGE_BITS) > self._open_page:
            self._pages[number] = [timer]
            heappush(self._page_numbers, number)
        elif due_ms < self.next_ms:
            self._open.appendleft((due_ms, timer))
        else:
            insort_right(self._open, (due_ms, timer), key=_TIME)
        if due_ms < self.next_ms:
            self.next_ms = due_ms
            if self.on_sooner:
                self.on_sooner()

    def cancel(self, timer: T) -> None:
        timer.queued_ms = None

    def pop(self) -> T | None:
        """The timer that is due at `next_ms`, if there is one. Either way, that moves on."""
        page = self._open
        if not page:
            self._turn_page()
            return None
        at_ms, timer = page.popleft()
        self.next_ms = page[0][0] if page else self._next_page_ms()
        if timer.queued_ms == at_ms:
            timer.queued_ms = None
            if timer.due_ms == at_ms:
                return timer
            self.set(timer, timer.due_ms)
        return None

    def _turn_page(self) -> None:
        self._open_page = heappop(self._page_numbers)
        end_ms = (self._open_page + 1) << _PAGE_BITS
        page = self._open
        for timer in sorted(self._pages.pop(self._open_page), key=_DUE):
            if timer.queued_ms is None or timer.queued_ms >= end_ms:
                continue
            if timer.due_ms < end_ms:
                timer.queued_ms = timer.due_ms
                page.append((timer.due_ms, timer))
            else:
                timer.queued_ms = None
                self.set(timer, timer.due_ms)
        self.next_ms = page[0][0] if page else self._next_page_ms()

    def _next_page_ms(self) -> int:
        return self._page_numbers[0] << _PAGE_BITS if self._page_numbers else NEVER_MS


class Errand(Timer):
    """A timer that knows what to do when it fires."""

    __slots__ = ()

    def run(self) -> None:
        raise NotImplementedError


class Once(Errand):
    __slots__ = ("_act",)

    def __init__(self, act: Callable[[], object]) -> None:
        Timer.__init__(self)
        self._act = act

    def run(self) -> None:
        self._act()


Agenda = TimerQueue[Errand]
