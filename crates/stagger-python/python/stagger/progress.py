"""Shows how far a long run has come, on a terminal, in a notebook or in a log."""

import sys
import time

QUIET_SECONDS = 2.0


class Progress:
    """One line that is rewritten where that is possible, and a new one now and then elsewhere."""

    def __init__(self, start: float, end: float) -> None:
        self._start = start
        self._end = end
        self._begun = time.monotonic()
        self._due = QUIET_SECONDS
        self._is_open = False

    def show(self, now: float, steps: int) -> None:
        """Reports the present time of the flow, if a report is due."""
        elapsed = time.monotonic() - self._begun
        if elapsed < self._due or now <= self._start or sys.stderr is None:
            return
        done = (now - self._start) / (self._end - self._start)
        line = f"{done:4.0%}  t = {now:<10.6g}  step {steps:<7}  {elapsed * (1 - done) / done:.0f} s left"
        self._is_open = sys.stderr.isatty() or "ipykernel" in sys.modules
        print(f"\r{line:60}" if self._is_open else line + "\n", end="", file=sys.stderr, flush=True)
        self._due = elapsed + (0.2 if self._is_open else min(max(elapsed / 4, QUIET_SECONDS), 60))

    def tell(self, line: str | None) -> None:
        """Prints a line of an analysis, once that has taken a while."""
        if line and time.monotonic() - self._begun >= QUIET_SECONDS and sys.stderr is not None:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        """Wipes the line."""
        if self._is_open:
            print(f"\r{'':60}\r", end="", file=sys.stderr, flush=True)
