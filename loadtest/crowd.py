"""Simulated callers, who listen to the prompts and key their way through as people do."""

import math
from random import Random

from switch.control import messages as m
from switch.virtual import VirtualSwitch

KEY_MS = 300
MEAN_TALK_MS = 180_000
TALK_SIGMA = 0.8


class Caller:
    def __init__(self, switch: VirtualSwitch, random: Random, code: str) -> None:
        self._switch, self._random, self._code = switch, random, code
        self._dialled = False
        self._line = 0

    def call(self) -> None:
        ani = f"208555{self._random.randrange(100, 200):04}"
        self._line = self._switch.connect(self._hear, ani, "27" if self._chance(0.2) else "00")

    def _hear(self, action: m.Action) -> None:
        match action:
            case m.Play(prompt=prompt) if prompt.name == "enter_code":
                self._key(self._code)
            case m.Play(prompt=prompt) if prompt.name == "enter_number":
                if self._dialled:
                    self._later(1000, m.HungUp(action.line))
                else:
                    self._key("19005550123" if self._chance(0.03) else "12085550123")
            case m.Dial(call_id=call_id):
                self._dialled = True
                outcome: m.FarEndOutcome = "busy" if self._chance(0.1) else "answer"
                self._later(
                    self._random.randrange(2000, 12000), m.FarEnd(action.line, call_id, outcome)
                )
            case m.Connected():
                mu = math.log(MEAN_TALK_MS) - TALK_SIGMA**2 / 2
                self._later(int(self._random.lognormvariate(mu, TALK_SIGMA)), m.HungUp(action.line))

    def _key(self, digits: str) -> None:
        self._switch.after(
            KEY_MS * len(digits), lambda: self._switch.send(m.Pressed(self._line, digits + "#"))
        )

    def _later(self, delay_ms: int, event: m.Event) -> None:
        self._switch.after(delay_ms, lambda: self._switch.send(event))

    def _chance(self, share: float) -> bool:
        return self._random.random() < share
