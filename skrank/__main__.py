"""``python -m skrank`` is the ``skrank`` command."""

import sys

from skrank._cli import main

if __name__ == "__main__":
    sys.exit(main())
