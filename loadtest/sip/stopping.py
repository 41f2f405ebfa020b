"""A process that is told to stop must first hang up, or its calls go on costing money."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

import trio


@contextmanager
def stopping_gently() -> Iterator[None]:
    """Ctrl-C reaches the main task, and never one that sends the BYEs. So do SIGTERM and SIGHUP.

    A second signal stops whatever is running, in case that never yields.
    """
    usual, is_first = signal.getsignal(signal.SIGINT), True

    @trio.lowlevel.enable_ki_protection
    def stop(number: int, frame: FrameType | None) -> None:
        nonlocal is_first
        frame, is_first = sys._getframe() if is_first else frame, False
        if callable(usual):
            usual(signal.SIGINT, frame)  # trio defers it if the frame is a protected one.

    with ExitStack() as stack:
        if callable(usual) and threading.current_thread() is threading.main_thread():
            others = (signal.SIGTERM, signal.SIGHUP)
            if unhandled := [n for n in others if signal.getsignal(n) == signal.SIG_DFL]:
                for number in (signal.SIGINT, *unhandled):
                    stack.callback(signal.signal, number, signal.signal(number, stop))
        yield
