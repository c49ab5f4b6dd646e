"""The equalizers, by the name of their method."""

from iciwin._receiver.equalizers.banded import equalize_banded
from iciwin._receiver.equalizers.base import Equalizer
from iciwin._receiver.equalizers.iterative import equalize_iterative
from iciwin._receiver.equalizers.one_tap import equalize_one_tap

EQUALIZERS: dict[str, Equalizer] = {
    "one_tap": equalize_one_tap,
    "banded": equalize_banded,
    "mmse": equalize_iterative,
    "iterative": equalize_iterative,
}
