"""The rate of admission, against a model of a switch whose work comes long after the greeting."""

from collections import Counter
from statistics import fmean

import pytest

from switch.admission import BURST, FEW_LINES, REVIEW_SECONDS, Admission

# A caller's requests to the ledger, by the seconds since the greeting: 6 in all.
REQUESTS = {0: 1, 5: 1, 10: 1, 25: 1, 40: 2}
STRAINED_REQUESTS = 600


def offer(admission, rates, requests_a_second, stalls=()):
    """For each review: the callers admitted a second, and the seconds of work waiting."""
    due, waiting, history = Counter(), 0, []
    for review, rate in enumerate(rates):
        began, callers = review * REVIEW_SECONDS, int(rate * REVIEW_SECONDS)
        moments = (began + REVIEW_SECONDS * n / callers for n in range(callers))
        admitted = sum(admission.admits(moment, FEW_LINES) for moment in moments)
        for seconds, count in REQUESTS.items():
            due[review + seconds / REVIEW_SECONDS] += count * admitted
        done = 0 if review in stalls else requests_a_second * REVIEW_SECONDS
        waiting = max(0, waiting + due.pop(review, 0) - done)
        admission.review(began + REVIEW_SECONDS, FEW_LINES, waiting / STRAINED_REQUESTS)
        history.append((admitted / REVIEW_SECONDS, waiting / requests_a_second))
    return history


@pytest.mark.parametrize("times", [2, 10])
def test_it_carries_nine_tenths_of_its_limit_with_a_short_queue(times):
    limit = 3000 / 6
    history = offer(Admission(0), [limit * times] * 600, 3000)
    assert 0.9 * limit < fmean(admitted for admitted, _ in history[240:]) < 1.05 * limit
    assert max(wait for _, wait in history[240:]) < 2
    assert max(wait for _, wait in history) < 10  # When a caller would be given up on.


def test_nobody_is_refused_below_the_limit_even_after_a_slow_commit():
    history = offer(Admission(0), [400] * 200, 4000, stalls=[120])
    assert {admitted for admitted, _ in history} == {400}


def test_it_takes_everyone_again_once_the_overload_is_over(caplog):
    history = offer(Admission(0), [2000] * 200 + [300] * 200, 3000)
    assert {admitted for admitted, _ in history[-100:]} == {300}
    began, ended = caplog.records
    assert (began.message, ended.message) == ("overload_began", "overload_ended")
    refused = (2000 + 300) * 200 - sum(admitted for admitted, _ in history)
    assert ended.turned_away == refused * REVIEW_SECONDS


def test_a_switch_at_ease_takes_a_burst_and_an_empty_one_refuses_nobody():
    admission = Admission(0)
    assert sum(admission.admits(0, FEW_LINES) for _ in range(2 * BURST)) == BURST
    assert admission.admits(0, FEW_LINES - 1)
