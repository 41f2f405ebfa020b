from hypothesis import given
from hypothesis import strategies as st

from switch.control.timers import Timer, TimerQueue


@given(st.lists(st.tuples(st.integers(1, 5), st.none() | st.integers(0, 9), st.integers(0, 3))))
def test_only_the_latest_deadline_fires_and_in_order(steps):
    queue, timers = TimerQueue(), {line: Timer(line) for line in range(1, 6)}
    deadlines, now_ms = {}, 0
    for line, delay_ms, pause_ms in steps:
        if delay_ms is None:
            queue.cancel(timers[line])
            deadlines.pop(line, None)
        else:
            deadlines[line] = now_ms + delay_ms
            queue.set(timers[line], deadlines[line])
        now_ms += pause_ms
        due = sorted((at_ms, line) for line, at_ms in deadlines.items() if at_ms <= now_ms)
        for _, line in due:
            assert queue.pop_due(now_ms) == line
            del deadlines[line]
        assert queue.pop_due(now_ms) is None
        assert len(queue) == len(deadlines)
