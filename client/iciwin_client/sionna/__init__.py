"""Blocks that stand where Sionna's OFDM equalizer stands, with or without its estimator."""

from importlib.util import find_spec as _find_spec

if _find_spec("sionna") is None:
    raise ModuleNotFoundError(
        "iciwin_client.sionna needs Sionna: install PyTorch, then iciwin's `sionna` extra",
        name="sionna",
    )

from iciwin_client.sionna._frame_equalizer import FrameDetector, FrameEqualizer
from iciwin_client.sionna._grid_equalizer import GridEqualizer
from iciwin_client.sionna._time_equalizer import TimeEqualizer

__all__ = ["FrameDetector", "FrameEqualizer", "GridEqualizer", "TimeEqualizer"]
