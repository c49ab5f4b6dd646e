"""The banded model of a windowed channel: building it, and solving with it."""

from iciwin_kernels._equalizers.banding.band import factorize, filter_samples, filter_symbols
from iciwin_kernels._equalizers.banding.leakage import Probes, equivalent_noise
from iciwin_kernels._equalizers.banding.loading import Band, load_band, new_band
from iciwin_kernels._equalizers.banding.model import load_coupling, load_diagonals, unit_roots

__all__ = [
    "Band",
    "Probes",
    "equivalent_noise",
    "factorize",
    "filter_samples",
    "filter_symbols",
    "load_band",
    "load_coupling",
    "load_diagonals",
    "new_band",
    "unit_roots",
]
