"""The `stagger` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and returns its exit status."""
    # The program listens for Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["stagger", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
