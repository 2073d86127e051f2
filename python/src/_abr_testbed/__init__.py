"""The compiled part of `abr_testbed`, and the `testbed` command. It is not for other programs."""

import os
import signal
import sys

from ._abr_testbed import command


def main() -> int:
    # The command listens for Ctrl-C itself, and Python would raise once it returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(os.path.abspath(sys.argv[0]), sys.argv[1:])
