"""The parts of the traffic's shape that a run did not get to."""

from collections.abc import Iterator
from datetime import datetime

from ledger.dates import DAY_MS, HOUR_MS
from loadtest.load.arrivals import time_of_day_ms
from loadtest.load.profile import Profile
from loadtest.load.settings import duration_text

# Half of the hour around a peak lies on each side of it, and the trunks must fill before that.
BEFORE_PEAK_MS, AFTER_PEAK_MS = HOUR_MS, HOUR_MS // 2


def not_reached(profile: Profile, offered_ms: int, began: datetime | None) -> Iterator[str]:
    """A sentence for each. `began` is None for a run that is too short to have a busy hour."""
    if profile.duration and (profile.ramp or 0) > profile.duration:
        yield "The run ended before its ramp did."
    if late := [duration_text(spike.at) for spike in profile.spikes if spike.at >= offered_ms]:
        yield f"Callers had stopped coming before the spike at {', '.join(late)}."
    if profile.day_curve and began:
        peaks = [hour for hour, share in enumerate(profile.hourly) if share == max(profile.hourly)]
        first_ms = time_of_day_ms(began) + BEFORE_PEAK_MS
        wait_ms = min((hour * HOUR_MS - first_ms) % DAY_MS for hour in peaks)
        if BEFORE_PEAK_MS + wait_ms + AFTER_PEAK_MS > offered_ms:
            yield (
                f"The day curve peaks at {peaks[0]:02}:00, which is outside this run or at its"
                " edge, so the day's busy hour may be worse. Start earlier, or run for longer."
            )
