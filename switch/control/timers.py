"""Things in the order of their times: the agenda, and the engine's one timer queue on top of it."""

from bisect import insort_right
from collections import deque
from heapq import heappop, heappush
from operator import itemgetter
from typing import Generic, TypeVar

T = TypeVar("T")

NEVER_MS = 1 << 62
_PAGE_BITS = 8  # A page is 256 ms.
_TIME = itemgetter(0)


class Agenda(Generic[T]):
    """Earliest first, and at equal times in the order added.

    A heap of many thousands misses the processor's cache at every level. So items wait unsorted
    on a page for their quarter of a second, and a page is sorted only when its turn comes.
    """

    __slots__ = ("_open", "_open_page", "_page_numbers", "_pages", "next_ms")

    def __init__(self) -> None:
        self.next_ms = NEVER_MS
        self._pages: dict[int, list[tuple[int, T]]] = {}
        self._page_numbers: list[int] = []
        self._open: deque[tuple[int, T]] = deque()
        self._open_page = -1

    def add(self, due_ms: int, item: T) -> None:
        number = due_ms >> _PAGE_BITS
        if page := self._pages.get(number):
            page.append((due_ms, item))
        elif number > self._open_page:
            self._pages[number] = [(due_ms, item)]
            heappush(self._page_numbers, number)
        else:
            insort_right(self._open, (due_ms, item), key=_TIME)
        if due_ms < self.next_ms:
            self.next_ms = due_ms

    def pop(self) -> T:
        """The item that is due at `next_ms`."""
        page = self._open
        if not page:
            page.extend(sorted(self._turn_page(), key=_TIME))
        item = page.popleft()[1]
        self.next_ms = page[0][0] if page else self._first_unopened_ms()
        return item

    def _turn_page(self) -> list[tuple[int, T]]:
        self._open_page = heappop(self._page_numbers)
        return self._pages.pop(self._open_page)

    def _first_unopened_ms(self) -> int:
        numbers = self._page_numbers
        return min(map(_TIME, self._pages[numbers[0]])) if numbers else NEVER_MS


class Timer:
    __slots__ = ("due_ms", "queued_ms")

    def __init__(self) -> None:
        self.due_ms = self.queued_ms = NEVER_MS


class TimerQueue(Agenda[Timer]):
    """Most deadlines move later before they fire, so moving one later leaves the agenda alone.

    Nothing is due before `next_ms`, and it may be that nothing is due then either.
    """

    __slots__ = ()

    def set(self, timer: Timer, due_ms: int) -> None:
        timer.due_ms = due_ms
        if due_ms < timer.queued_ms:
            timer.queued_ms = due_ms
            self.add(due_ms, timer)

    def cancel(self, timer: Timer) -> None:
        timer.due_ms = timer.queued_ms = NEVER_MS

    def pop_due(self, now_ms: int) -> Timer | None:
        page = self._open
        while (at_ms := self.next_ms) <= now_ms:
            if not page:
                self._open_next_page()
                continue
            timer = page.popleft()[1]
            self.next_ms = page[0][0] if page else self._first_unopened_ms()
            if timer.queued_ms == at_ms:
                timer.queued_ms = due_ms = timer.due_ms
                if due_ms == at_ms:
                    timer.due_ms = timer.queued_ms = NEVER_MS
                    return timer
                self.add(due_ms, timer)
        return None

    def _open_next_page(self) -> None:
        """Most of a page has been cancelled or has moved, and is cheapest to shed in one go."""
        staying = []
        for entry in self._turn_page():
            at_ms, timer = entry
            if timer.queued_ms != at_ms:
                continue
            if timer.due_ms >> _PAGE_BITS == self._open_page:
                staying.append(entry)
            else:
                timer.queued_ms = timer.due_ms
                self.add(timer.due_ms, timer)
        self._open.extend(sorted(staying, key=_TIME))
        self.next_ms = self._open[0][0] if staying else self._first_unopened_ms()
