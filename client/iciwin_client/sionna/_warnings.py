"""Warnings that point at the user's line, however deep in Sionna a block is called."""

import inspect
import warnings

from iciwin import IciwinWarning

_LIBRARIES = ("iciwin_client", "sionna", "torch")


def warn(warning: IciwinWarning) -> None:
    """Issue a warning from the nearest caller outside these blocks, Sionna and PyTorch."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def warn_of_short_prefix(num_taps: int, cp_length: int) -> None:
    """Warn if Sionna's channel reaches from one symbol into the next one's FFT window."""
    if num_taps - 1 > cp_length:
        detail = (
            f"the channel spans l_max - l_min = {num_taps - 1} samples, but the cyclic prefix has "
            f"{cp_length}: symbols leak into each other, which no equalizer here undoes. Sionna's "
            "default span allows for 3 µs and 12 samples more; narrow l_min and l_max, or "
            "lengthen the prefix"
        )
        warn(IciwinWarning("short_prefix", detail))
