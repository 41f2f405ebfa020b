"""How long callers hold a trunk, measured by sending some through the real switch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ledger.errors import BadInput
from loadtest.load.arrivals import Arrivals, Visitor
from loadtest.load.caller import Caller, Scene
from loadtest.load.crowd import Crowd
from loadtest.load.habits import Comeback
from loadtest.load.in_virtual_time import Simulation, run_virtual
from loadtest.load.intervals import Z
from loadtest.load.profile import Profile
from loadtest.load.results import summarise
from loadtest.load.wallet import HeldCard
from switch.control.messages import FarEndOutcome
from switch.tariff.enquiry import Enquiry

AT_ONCE = 300  # Callers on the line while they are timed. Fewer take longer, and more need cards.
MOST_TAME_SIGMA = 1.2  # Past it, a few very long draws would upset the correction for luck.

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Visits:
    start_ms: Floats
    held_ms: Floats
    redials: NDArray[np.bool_]  # Whether each heard busy, and meant to try again.
    doubt: float  # The share by which their mean may be out, with 95% confidence.
    cut_off: float = 0  # The share of their answered calls that ran out of money.

    @cached_property
    def mean_ms(self) -> float:
        return float(self.held_ms.mean())


class _WatchedCaller(Caller):
    """Notes how far each of its draws fell from what the mix gives on average."""

    __slots__ = ("luck",)

    def __init__(self, scene: Scene, card: HeldCard, due_ms: int, comeback: Comeback) -> None:
        super().__init__(scene, card, due_ms, comeback)
        self.luck = {
            "calls": self._calls_left - 1 / (1 - scene.mix.follow_on),
            "dry": (card.kind == "small") - scene.mix.run_dry,
            "answers": 0.0,
            "talk": 0.0,
        }

    def _far_end(self) -> tuple[float, FarEndOutcome]:
        (delay_ms, outcome), mix = super()._far_end(), self._scene.mix
        self.luck["answers"] += (outcome == "answer") - (1 - mix.busy - mix.no_answer)
        return delay_ms, outcome

    def _talk_ms(self) -> float:
        talk_ms, mix = super()._talk_ms(), self._scene.mix
        if mix.talk_sigma <= MOST_TAME_SIGMA:
            self.luck["talk"] += talk_ms / mix.talk - 1
        return talk_ms


class _TimedCrowd(Crowd):
    @cached_property
    def times_ms(self) -> dict[Visitor, list[int]]:
        """When each came and left."""
        return {}

    def _call(
        self, due_ms: int, replayed: Enquiry | None, comeback: Comeback, card: HeldCard
    ) -> None:
        if replayed:
            super()._call(due_ms, replayed, comeback, card)
        else:
            self._enter(_WatchedCaller(self._scene, card, due_ms, comeback))

    def _enter(self, caller: Visitor) -> None:
        self.times_ms[caller] = [self.elapsed_ms]
        super()._enter(caller)

    def _gone(self, caller: Caller) -> None:
        self.times_ms[caller].append(self.elapsed_ms)
        super()._gone(caller)


def time_visits(
    simulation: Simulation,
    profile: Profile,
    callers: int,
    seed: int,
    watch: Callable[[Arrivals], None],
    replay: Sequence[Enquiry] = (),
) -> Visits:
    """Of that many callers with the profile's habits, or of the whole replay. None is blocked."""
    if not replay:
        rate = AT_ONCE * 1000 / profile.mix.talk
        shape = {"duration": None, "ramp": None, "spikes": (), "day_curve": False}
        profile = profile.model_copy(update=shape | {"calls": callers, "rate": rate})
    crowd, ending = run_virtual(simulation, profile, seed, watch, replay, crowd_type=_TimedCrowd)
    figures = summarise(crowd, ending, seed, 0, [], replay).figures
    if failures := figures["failures"]:
        raise BadInput(f"the callers could not be timed, since {failures[0]}")
    # Those who have used up their redials would understate how many try again.
    timed = {
        caller: times
        for caller, times in cast(_TimedCrowd, crowd).times_ms.items()
        if not caller.comeback.redials
    }
    start_ms, end_ms = np.array(list(timed.values()), float).T
    held_ms, doubt = end_ms - start_ms, 0.0
    if profile.mix.on_accounts and not replay:  # Their luck is not watched, so none is taken out.
        held_ms, doubt = _without_luck(held_ms, np.zeros((len(held_ms), 1)))
    elif not replay:
        luck = np.array([list(cast(_WatchedCaller, caller).luck.values()) for caller in timed])
        held_ms, doubt = _without_luck(held_ms, luck)
    redials = np.array([bool(caller.redial) for caller in timed])
    cut_off = figures["cut_offs"] / max(1, figures["answered"])
    return Visits(start_ms, held_ms, redials, doubt, cut_off)


def _without_luck(held_ms: Floats, luck: Floats) -> tuple[Floats, float]:
    """Scaled to the mean that average luck would give, which far fewer callers can show.

    Each column of `luck` has a true mean of zero, so this is the method of control variates.
    """
    mean_luck = luck.mean(axis=0)
    departures, centred = held_ms - held_ms.mean(), luck - mean_luck
    effects = np.linalg.lstsq(centred, departures, rcond=1e-9)[0]
    mean_ms = held_ms.mean() - mean_luck @ effects
    unexplained = float((departures - centred @ effects).std())
    return held_ms * mean_ms / held_ms.mean(), Z * unexplained / sqrt(len(held_ms)) / mean_ms
