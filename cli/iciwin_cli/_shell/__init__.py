"""How a command meets its shell: signals, caps on memory, and text that is safe in a terminal."""

from iciwin_cli._shell.memory_cap import watched
from iciwin_cli._shell.signals import stopping
from iciwin_cli._shell.terminal import printable, say, tolerant_streams

__all__ = ["printable", "say", "stopping", "tolerant_streams", "watched"]
