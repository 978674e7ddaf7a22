"""``python -m ssadist`` is the ``ssadist`` command."""

import sys

from ssadist.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
