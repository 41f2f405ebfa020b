"""Whose leg is it? Seeded crowds dial a few numbers through switches that keep more or less."""

from random import Random

import pytest

from loadtest.sip.matching import Dialled, Matcher


@pytest.mark.parametrize("keeps", ["call_id", "ani", "nothing", "its own number"])
@pytest.mark.parametrize("seed", range(5))
def test_each_leg_goes_to_the_caller_who_dialled_it(keeps, seed):
    random, matcher, dialling, most_at_once = Random(seed), Matcher(), [], 0
    waiting = [
        Dialled(f"call {n}", random.choice(["", *"abcdefg"]), random.choice("123"))
        for n in range(200)
    ]
    for _ in range(2 * len(waiting)):
        if waiting and (not dialling or random.random() < 0.6):
            call = waiting.pop()
            matcher.expect(call, call, lambda call=call: dialling.append(call))
            most_at_once = max(most_at_once, len(dialling))
            continue
        call = dialling.pop(random.randrange(len(dialling)))
        ani = {"nothing": "", "its own number": "z"}.get(keeps, call.ani)
        leg = Dialled(call.call_id if keeps == "call_id" else "new", ani, call.number)
        assert matcher.owner(leg) is call
        matcher.forget(call, call.number)
    assert (waiting, dialling) == ([], [])
    assert (most_at_once > 3) == (keeps in ("call_id", "ani"))


def test_a_leg_that_could_be_either_of_two_is_neithers():
    matcher = Matcher()
    for name in ("ann", "bob"):  # Both redial, from one number.
        matcher.expect(name, Dialled(name, "2085550100", ""), lambda: None)
    assert matcher.owner(Dialled("new", "2085550100", "2085550123")) is None


def test_a_leg_to_the_wrong_number_is_still_its_callers():
    matcher = Matcher()
    matcher.expect("ann", Dialled("1", "2085550100", "2085550123"), lambda: None)
    matcher.expect("bob", Dialled("2", "2085550101", "2085550124"), lambda: None)
    assert matcher.owner(Dialled("new", "2085550101", "2085550123")) == "bob"


@pytest.mark.parametrize(
    ("call_id", "ani", "bobs_number"),
    [("1", "a", "7"), ("1", "", "8"), ("new", "a", "7"), ("new", "", "8"), ("new", "z", "8")],
)
def test_a_fork_or_a_second_try_is_not_given_to_the_next_caller(call_id, ani, bobs_number):
    matcher, leg = Matcher(), Dialled(call_id, ani, "7")
    matcher.expect("ann", Dialled("1", "a", "7"), lambda: None)
    assert matcher.owner(leg) == "ann"
    matcher.forget("ann", "7")
    matcher.expect("bob", Dialled("2", "b", bobs_number), lambda: None)
    assert matcher.owner(leg) is None
    bobs = Dialled("2" if call_id == "1" else "newer", "b" if ani == "a" else ani, bobs_number)
    assert matcher.owner(bobs) == "bob"
