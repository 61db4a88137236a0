"""The `fmtgp` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's own handler would only act once the command had returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["fmtgp", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
