"""The dkdg command: the program that the package carries."""

import os
import signal
import sys

from dkdg._library import FOLDER


def main() -> None:
    # Python ignores these, and a program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(FOLDER / "dkdg", ["dkdg", *sys.argv[1:]])


if __name__ == "__main__":
    main()
