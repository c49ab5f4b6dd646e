"""Lets `python -m iciwin_cli` stand in for `iciwin`."""

import sys

from iciwin_cli._main import main

if __name__ == "__main__":
    sys.exit(main())
