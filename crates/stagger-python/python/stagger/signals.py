"""Lets a run write its checkpoint before a signal ends it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

# What a batch system sends at the end of a job's time.
ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1") if hasattr(signal, name)]

# A repeat of Ctrl-C within so many seconds is the same one. `timeout` passes on what the terminal has sent already.
REPEAT = 1.0


@contextmanager
def deferred(stop: Callable[[], None]) -> Iterator[None]:
    """Turns a signal that would end the process into a call of `stop`, and lets it act once the block is left.

    A signal that the script handles or ignores itself is left alone. Python gives signals to its main thread only.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    process = os.getpid()
    received: list[int] = []
    interrupts: list[float] = []

    def on_ending(number: int, _: FrameType | None) -> None:
        if os.getpid() != process:
            # A callback has forked a worker, which has no run to save.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        received.append(number)
        stop()

    def on_interrupt(number: int, _: FrameType | None) -> None:
        if not interrupts or time.monotonic() - interrupts[-1] > REPEAT:
            interrupts.append(time.monotonic())
            raise KeyboardInterrupt

    handlers = {number: on_ending for number in ENDING if signal.getsignal(number) == signal.SIG_DFL}
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        handlers[signal.SIGINT] = on_interrupt
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in before.items():
            if signal.getsignal(number) is handlers[number]:
                signal.signal(number, handler)
        if received:
            # The signal ends the process without Python's own clean-up.
            for stream in (sys.stdout, sys.stderr):
                with suppress(AttributeError, OSError, ValueError):
                    stream.flush()
            signal.raise_signal(received[0])
