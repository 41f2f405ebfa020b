"""Keys an IVR as a person does: each entry once the prompt has ended, at a steady pace."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from loadtest.sip.parties import Outgoing
from loadtest.sip.rig import Rig

LOOK_EVERY_MS = 50
KEY_LOOK_MS = 10
NO_PROMPT_MS = 3000  # A switch that has said nothing for this long is taken to be listening.
UNHEARD_PAUSE_MS = 500  # With no media, if the target sets no pause.
LONGEST_PROMPT_MS = 60_000
MAX_WAITING_ENTRIES = 256


class Entry(NamedTuple):
    keys: str
    at_prompt: bool
    # Given what sends the keys, which it calls when they may go.
    when_ready: Callable[[Callable[[], None]], None]


def _nothing() -> None:
    pass


class Keying:
    def __init__(self, rig: Rig, party: Outgoing, on_keyed: Callable[[], None]) -> None:
        self._rig, self._party, self._on_keyed = rig, party, on_keyed
        self._entries: deque[Entry] = deque()
        self.prompt_from_ms = 0  # The next prompt is what the switch says after this.
        self.last_key_ms: int | None = None

    @property
    def busy(self) -> bool:
        return bool(self._entries) and not self._party.over

    @property
    def listening(self) -> bool:
        """A switch that collects keys in early media has no need to answer first."""
        party = self._party
        return party.answered or bool(party.leg and party.leg.remote)

    def add(self, entry: Entry) -> None:
        if len(self._entries) < MAX_WAITING_ENTRIES:
            self._entries.append(entry)
            if len(self._entries) == 1:
                self._begin()

    def stop(self) -> None:
        self._entries.clear()
        self._on_keyed = _nothing

    def _begin(self) -> None:
        if self._party.over:
            return
        entry = self._entries[0]
        if self.listening and not (entry.at_prompt and self._prompt_goes_on()):
            entry.when_ready(lambda: self._press(entry.keys))
        else:
            self._rig.after(LOOK_EVERY_MS, self._begin)

    def _prompt_goes_on(self) -> bool:
        target, audio, now_ms = self._rig.target, self._party.audio, self._rig.now_ms()
        waited_ms = now_ms - self.prompt_from_ms
        if target.pause is not None or not audio:
            return waited_ms < (UNHEARD_PAUSE_MS if target.pause is None else target.pause)
        sounds = audio.ear.sounds
        if not sounds or sounds[-1].end_ms <= self.prompt_from_ms:
            return waited_ms < NO_PROMPT_MS
        return now_ms - sounds[-1].end_ms < target.quiet and waited_ms < LONGEST_PROMPT_MS

    def _press(self, keys: str) -> None:
        rig, party, target = self._rig, self._party, self._rig.target
        audio, leg = party.audio, party.leg
        if party.over or not leg:
            return
        if leg.pressing or (audio and audio.pressing):
            rig.after(KEY_LOOK_MS, lambda: self._press(keys))
        elif keys:
            self.last_key_ms = self.prompt_from_ms = rig.now_ms()
            if audio and target.keys != "info":
                if target.keys == "rfc4733" and not audio.stream.takes_events:
                    rig.trouble('the switch takes no RFC 4733 keys; try keys = "info" or "inband"')
                audio.press(keys[0], target.key_time, in_band=target.keys == "inband")
            else:
                party.press_by_info(keys[0])
            is_last = len(keys) == 1 and len(self._entries) == 1
            gap_ms = 0 if is_last else target.key_time + target.key_gap
            rig.after(gap_ms, lambda: self._press(keys[1:]))
        else:
            self._entries.popleft()
            if self._entries:
                self._begin()
            else:
                self._on_keyed()
