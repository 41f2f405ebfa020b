"""Settings for a process that must keep time for very many calls."""

import gc
import sys

YOUNG_COLLECTIONS = 2  # Between those that look at the middle-aged too.


def keep_pauses_short() -> None:
    sys.setswitchinterval(0.0005)  # How long another thread may keep the GIL from the timers.
    gc.collect()
    gc.freeze()
    # A full collection visits every call. Calls form no cycles, so it is left to quiet moments.
    gc.set_threshold(2000, YOUNG_COLLECTIONS, 2**30)


def collect_young() -> None:
    """Call about ten times a second.

    Python collects when many more objects were made than freed. Under steady traffic that is
    seldom, and so much is new by then that it takes 45 ms.
    """
    gc.collect(1 if gc.get_count()[1] >= YOUNG_COLLECTIONS else 0)
