"""How large a file's variables may be, unless the user says."""

import re
import sys
from pathlib import Path


def machine_memory() -> int:
    """The bytes of memory and swap. No limit where the system does not tell, as swap may grow."""
    try:
        text = Path("/proc/meminfo").read_text()
    except OSError:
        return sys.maxsize
    sizes = re.findall(r"^(?:Mem|Swap)Total:\s*(\d+) kB", text, re.MULTILINE)
    return 1024 * sum(map(int, sizes)) or sys.maxsize
