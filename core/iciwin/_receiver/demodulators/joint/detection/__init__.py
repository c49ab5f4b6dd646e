"""From the channel to beliefs about the symbols: banded MMSE, demapping and EP."""
