"""The windows and equalizers that a configuration can name."""

from iciwin._contract.methods.base import Block
from iciwin._contract.methods.equalizers import Banded, EqualizerOptions, Iterative, Mmse, OneTap
from iciwin._contract.methods.windows import (
    Blind,
    ComplexSamples,
    Exact,
    Fixed,
    MaxAverageSinr,
    MaxSinr,
    Oja,
    Subspace,
    WindowOptions,
)

__all__ = [
    "Banded",
    "Blind",
    "Block",
    "ComplexSamples",
    "EqualizerOptions",
    "Exact",
    "Fixed",
    "Iterative",
    "MaxAverageSinr",
    "MaxSinr",
    "Mmse",
    "Oja",
    "OneTap",
    "Subspace",
    "WindowOptions",
]
