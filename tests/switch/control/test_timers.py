from hypothesis import given
from hypothesis import strategies as st

from switch.control.timers import NEVER_MS, Timer, TimerQueue

times = st.integers(0, 9) | st.integers(0, 2000)


def fired(queue, now_ms):
    while queue.next_ms <= now_ms:
        if timer := queue.pop():
            yield timer


@given(st.lists(times | st.none()))
def test_timers_set_once_make_a_stable_priority_queue(steps):
    queue, waiting = TimerQueue(), []
    for order, due_ms in enumerate(steps):
        if due_ms is not None:
            queue.set(timer := Timer(), due_ms)
            waiting = sorted([*waiting, (due_ms, order, timer)])
        elif waiting:
            due_ms, _, timer = waiting.pop(0)
            assert next(fired(queue, due_ms)) is timer
        assert queue.next_ms <= (waiting[0][0] if waiting else NEVER_MS)


def test_a_sleeping_driver_hears_only_of_a_sooner_timer():
    queue, woken = TimerQueue(), []
    queue.on_sooner = lambda: woken.append(queue.next_ms)
    for due_ms in (900, 5000, 900, 899, 10):
        queue.set(Timer(), due_ms)
    assert woken == [900, 899, 10]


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
        assert [deadlines.pop(timer) for timer in fired(queue, now_ms)] == due
