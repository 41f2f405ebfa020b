"""Settings for a process that must keep time for very many calls."""

import gc
import sys


def keep_pauses_short() -> None:
    sys.setswitchinterval(0.0005)  # How long another thread may keep the GIL from the timers.
    gc.collect()
    gc.freeze()
    # A full collection visits every call. Calls form no cycles, so it is left to quiet moments.
    gc.set_threshold(2000, 5, 2**30)
