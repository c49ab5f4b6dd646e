"""The page that gets packets from MATLAB or C++."""

import contextlib
import re

from tests.support.processes import ROOT


def write_the_slot(folder):
    """Run the page's Python program in `folder`, and return the page."""
    page = (ROOT / "docs/matlab-cpp.md").read_text()
    with contextlib.chdir(folder):
        exec(re.search(r"^```python\n(.*?)^```", page, re.M | re.S)[1], {})
    return page
