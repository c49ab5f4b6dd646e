"""Named configurations. A preset fills only the fields that are not given."""

from typing import Any, Literal

Preset = Literal["paper", "802.11p", "nr_sidelink_15khz", "nr_sidelink_30khz", "nr_sidelink_60khz"]

# Filled in only beside a `carrier_hz`, so that other configurations stay as releases wrote them.
SPACINGS_HZ = {"nr_sidelink_15khz": 15e3, "nr_sidelink_30khz": 30e3, "nr_sidelink_60khz": 60e3}


def _nr_sidelink(fft_size: int, resource_blocks: int) -> dict[str, Any]:
    """A 20 MHz channel sampled at 30.72 MHz, with the normal prefix. NR has no null at DC."""
    half = 6 * resource_blocks
    return {
        "fft_size": fft_size,
        "cp_length": 144 * fft_size // 2048,
        "active_carriers": list(range(-half, half)),
    }


PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "fft_size": 16,
        "band": 3,
        "modulation": "qpsk",
        "window": {"method": "oja", "forgetting": 0.999},
        "equalizer": {"method": "banded", "epsilon": 0.1},
    },
    "802.11p": {
        "fft_size": 64,
        "cp_length": 16,
        "bit_mapping": "802.11",
        "active_carriers": [k for k in range(-26, 27) if k != 0],
        "pilot_carriers": [-21, -7, 7, 21],
    },
    "nr_sidelink_15khz": _nr_sidelink(2048, 106),
    "nr_sidelink_30khz": _nr_sidelink(1024, 51),
    "nr_sidelink_60khz": _nr_sidelink(512, 24),
}
