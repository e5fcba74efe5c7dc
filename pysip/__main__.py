"""`python -m pysip` is the `pysip` command."""

import sys

from pysip.ui.cli import main

if __name__ == "__main__":
    sys.exit(main())
