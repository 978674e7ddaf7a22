"""The ``ssadist`` command, which ``python -m ssadist`` also runs."""

import gc
import sys


def command() -> int:
    """Run the command line in a process of its own.

    The imports make very many objects that live to the end. Searching them for garbage, while they
    load and again on exit, would be a third of a small job's time.
    """
    gc.set_threshold(100_000)
    from ssadist.cli.main import main

    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    sys.exit(command())
