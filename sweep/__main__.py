"""`python -m pipesweep` is the command, for where its script is not on the PATH."""

import sys
from importlib import import_module

if __name__ == "__main__":
    sys.exit(import_module("pipesweep.studies.command").main())
