"""The equalizers, by the name of their method, and the review of what they give."""

from iciwin._receiver.blocks.equalizers.banded import equalize_banded
from iciwin._receiver.blocks.equalizers.base import Equalizer, Task, new_estimates
from iciwin._receiver.blocks.equalizers.mapping import mapping_warnings
from iciwin._receiver.blocks.equalizers.one_tap import divide, equalize_one_tap
from iciwin._receiver.blocks.equalizers.review import Review, Suspicion
from iciwin._receiver.blocks.equalizers.rounds import bind_rounds, equalize_iterative, shares_window
from iciwin._receiver.blocks.equalizers.scale import scale_warnings

__all__ = [
    "EQUALIZERS",
    "Review",
    "Suspicion",
    "Task",
    "bind_rounds",
    "divide",
    "mapping_warnings",
    "new_estimates",
    "scale_warnings",
    "shares_window",
]

EQUALIZERS: dict[str, Equalizer] = {
    "one_tap": equalize_one_tap,
    "banded": equalize_banded,
    "mmse": equalize_iterative,
    "iterative": equalize_iterative,
}
