"""Any tariff, any balance, any order of events. Prices are worked out here, the slow way."""

from datetime import datetime
from fractions import Fraction
from math import floor
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from ledger import requests as ask
from ledger.audit import audit
from switch.control import messages as m
from tests.bench import CODE, FRIEND, VISA, Bench, FlakyStore, at, tariff_from

LONGEST_SECONDS = 1500


class Terms:
    def __init__(self, **drawn):
        vars(self).update(drawn)

    def __repr__(self):
        return repr(vars(self))

    def tariff(self):
        taxes = ", ".join(
            f'{{name = "t{n}", percent = "{p / 10}"}}' for n, p in enumerate(self.taxes)
        )
        return tariff_from(f"""
            extends = "ldbs-id"
            default_plan = "test"
            taxes = [{taxes}]
            calls = {{longest_seconds = {LONGEST_SECONDS}, warning_seconds = {self.warning}}}
            periods.evening.discount = {self.discounts[0]}
            periods.night.discount = {self.discounts[1]}
            [plans.test]
            per_minute = "{self.per_minute / 1e6:.6f}"
            per_call = "{self.per_call / 1e6:.6f}"
            increments = [{self.first}, {self.later}]
            usage_rounding = "{self.rounding}"
        """)

    def discount(self, wall_ms):
        hour = datetime.fromtimestamp(wall_ms // 1000, ZoneInfo("America/Boise")).hour
        return 0 if 8 <= hour < 17 else self.discounts[0] if 17 <= hour < 23 else self.discounts[1]

    def price(self, answered_ms, talk_ms, payphone):
        """For a weekday: one increment at a time, in exact fractions."""
        if not talk_ms:
            return 0
        usage, elapsed, length = Fraction(0), 0, self.first
        while elapsed * 1000 < talk_ms:
            share = Fraction(100 - self.discount(answered_ms + elapsed * 1000), 100)
            usage += Fraction(self.per_minute * length, 60) * share
            elapsed, length = elapsed + length, self.later
        grain = 10_000 if self.rounding == "cent" else 1
        base = floor(usage / grain) * grain + self.per_call + 350_000 * payphone
        return base + sum(floor(Fraction(base * p, 1000) / 10_000) * 10_000 for p in self.taxes)


increment = st.sampled_from([1, 6, 30, 60, 60, 180]) | st.integers(1, 400)
terms = st.builds(
    Terms,
    per_minute=st.integers(0, 1_000_000) | st.integers(100_000, 1_000_000),
    per_call=st.sampled_from([0, 590_000]) | st.integers(0, 500_000),
    first=increment,
    later=increment,
    rounding=st.sampled_from(["exact", "cent"]),
    taxes=st.lists(st.integers(0, 250), max_size=2),
    discounts=st.tuples(*[st.sampled_from([0, 25, 50, 100])] * 2),
    warning=st.sampled_from([60, 60, 10, 200]),
)
starts = st.builds(
    lambda hour, before_ms: at(f"2001-01-09T{hour}:00-07:00") - before_ms,
    st.sampled_from(["08", "12", "17", "23"]),
    st.integers(0, 60_000) | st.integers(0, 600_000),
)
balances = st.integers(0, 6000).map(lambda mills: mills * 1000) | st.integers(1_000_000, 6_000_000)
renewals = st.sampled_from([60_000, 60_000, 7_001])


@settings(max_examples=400)
@given(terms, starts, balances, st.booleans(), st.just(0) | st.integers(0, 59_000), renewals)
def test_an_undisturbed_caller_gets_all_that_the_balance_buys(
    terms, start_ms, balance, payphone, ring_ms, renewal_ms
):
    bench = Bench(terms.tariff(), wall_ms=start_ms, renewal_ms=renewal_ms)
    bench.issue(f"{balance / 1e6:.6f}")
    caller = bench.call(f"{CODE}#{FRIEND}#", ani_ii="27" if payphone else "00")
    if terms.price(start_ms, 1, payphone) > balance:
        assert "insufficient_balance" in caller.heard()
        return
    caller.until_ringing()
    bench.switch.run(ring_ms)
    answered_ms = bench.switch.wall_ms
    caller.far_end("answer")
    bench.assert_nothing_left()

    [call] = bench.records
    [(released_ms, _)] = [item for item in caller.log if isinstance(item[1], m.Release)]
    assert call.talk_ms == start_ms + released_ms - answered_ms
    assert call.total_micros == terms.price(answered_ms, call.talk_ms, payphone)
    assert bench.balance() == balance - call.total_micros >= 0
    if call.talk_ms < LONGEST_SECONDS * 1000:
        assert terms.price(answered_ms, call.talk_ms + 1, payphone) > balance
    seconds = call.talk_ms // 1000
    warnings = caller.times("low_balance") + caller.times("call_ending")
    assert warnings == ([max(0, seconds - terms.warning)] if seconds else [])

    # Ringing shifts every increment, so it can move one across a change of period.
    [(_, offer)] = caller.prompts("time_available") + caller.prompts("seconds_available")
    horizon_ms = answered_ms + 1000 * max(seconds, offer["seconds"])
    if ring_ms == 0 or terms.discount(start_ms) == terms.discount(horizon_ms):
        assert offer["seconds"] == seconds


who = st.integers(0, 2)
events = st.one_of(
    st.tuples(st.just("dial"), who),
    st.tuples(st.just("dial"), who),
    st.tuples(st.just("far_end"), who, st.sampled_from(["answer", "busy", "hangup", "failure"])),
    st.tuples(
        st.just("press"), who, st.sampled_from(["##", "2#", "911#", "*", f"1#5#{VISA}#1230#"])
    ),
    st.tuples(st.sampled_from(["hang_up", "drop"]), who),
    st.tuples(st.just("wait"), st.integers(1, 200_000)),
    st.tuples(st.just("wait"), st.sampled_from([1, 58_000, 60_000])),
    st.tuples(st.just("adjust"), st.integers(-3_000_000, 3_000_000)),
    st.tuples(st.sampled_from(["block", "unblock", "crash"])),
    st.tuples(st.just("fault"), st.sampled_from(["before", "after", None, None])),
)


@settings(max_examples=400)
@given(
    terms, starts, balances, st.lists(events, min_size=8, max_size=40), st.sampled_from([0, 700])
)
def test_no_order_of_events_unbalances_the_books(terms, start_ms, balance, events, commit_ms):
    bench = Bench(terms.tariff(), FlakyStore(), start_ms, commit_ms)
    bench.issue(f"{balance / 1e6:.6f}", max_callers=3)
    switch, callers = bench.switch, {}
    for name, *arguments in events:
        caller = callers.get(arguments[0]) if arguments else None
        if name == "dial":
            caller = callers[arguments[0]] = bench.call(f"{CODE}#{FRIEND}#")
            bench.wait(6)
            if caller.ringing:
                caller.far_end("answer")
        elif name == "wait":
            switch.run(*arguments)
        elif name == "fault":
            bench.store.fault = arguments[0]
        elif name == "crash":
            bench.store.fault = None
            switch.crash()
        elif name in ("adjust", "block", "unblock"):
            bench.change(getattr(ask, name.title()), *arguments)
        elif caller and name == "far_end" and caller.saw(m.Dial):
            caller.send(m.FarEnd, caller.saw(m.Dial)[-1].call_id, arguments[1])
        elif caller and name == "drop":
            switch.send(m.Dropped(caller.line, "line_lost"), switch.now_ms - 70_000)
        elif caller and name in ("press", "hang_up"):
            getattr(caller, name)(*arguments[1:])
        assert audit(bench.store).problems == []
        assert switch.engine.live(bench.store.card(1), switch.now_ms).balance_micros >= 0
    bench.store.fault = None
    bench.assert_nothing_left()

    for call in bench.records:
        assert call.total_micros == terms.price(call.answered_ms, call.talk_ms, payphone=False)
    entries = list(bench.store.entries())
    paid_in = sum(entry.amount_micros for entry in entries if entry.kind != "charge")
    assert bench.balance() == paid_in - sum(call.total_micros for call in bench.records) >= 0
    assert switch.gateway.captured_micros <= sum(e.amount_micros for e in entries if e.memo)
