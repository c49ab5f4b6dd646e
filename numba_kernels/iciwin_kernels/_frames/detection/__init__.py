"""Banded MMSE equalization, demapping, and expectation propagation (EP) between them."""
