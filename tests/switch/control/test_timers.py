from hypothesis import given
from hypothesis import strategies as st

from switch.control.timers import NEVER_MS, Agenda, Timer, TimerQueue

times = st.integers(0, 9) | st.integers(0, 2000)


@given(st.lists(times | st.none()))
def test_the_agenda_is_a_stable_priority_queue(steps):
    agenda, waiting = Agenda(), []
    for order, due_ms in enumerate(steps):
        if due_ms is not None:
            agenda.add(due_ms, order)
            waiting = sorted([*waiting, (due_ms, order)])
        elif waiting:
            assert agenda.pop() == waiting.pop(0)[1]
        assert agenda.next_ms == (waiting[0][0] if waiting else NEVER_MS)


@given(st.lists(st.tuples(st.integers(0, 4), st.none() | times, times)))
def test_only_the_latest_deadline_fires_and_in_order(steps):
    queue, timers = TimerQueue(), [Timer() for _ in range(5)]
    deadlines, now_ms = {}, 0
    for index, delay_ms, pause_ms in steps:
        timer = timers[index]
        if delay_ms is None:
            queue.cancel(timer)
            deadlines.pop(timer, None)
        else:
            deadlines[timer] = now_ms + delay_ms
            queue.set(timer, deadlines[timer])
        now_ms += pause_ms
        due = sorted(at_ms for at_ms in deadlines.values() if at_ms <= now_ms)
        assert [
            deadlines.pop(timer) for timer in iter(lambda t=now_ms: queue.pop_due(t), None)
        ] == due
