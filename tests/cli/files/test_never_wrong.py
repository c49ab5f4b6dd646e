"""Links of all sizes, in each tool's layout, with more or fewer of their settings."""

import numpy as np
import pytest
from scipy.io import savemat

from iciwin import IciwinError
from iciwin_cli._files import Wishes, load_recording
from tests.cli.files.radio import slots

# From [slot, block, antenna, carrier].
LAYOUTS = {
    "documented": (0, 1, 2, 3),
    "sionna": (0, 2, 1, 3),
    "matlab": (3, 1, 2, 0),
    "reversed": (3, 2, 1, 0),
}


def attempt(seed, folder):
    """The file's layout, and whether it was `read`, `refused`, `warned` of or `misread`."""
    rng = np.random.default_rng(seed)
    size, blocks = rng.choice([16, 64, 128, 256]), rng.choice([4, 12, 14, 16, 28, 64, 100, 128])
    count, antennas = rng.choice([1, 1, 1, 2, 10]), rng.choice([1, 1, 2, 4])
    prefix, half = size // rng.choice([4, 14]), rng.choice([size // 2, 3 * size // 8])
    active, form = np.arange(-half, half), rng.choice(["taps", "response", "pilot_grid"])
    effects = {"doppler": rng.choice([0, 0.01, 0.15]), "noise": rng.choice([1e-4, 0.03])}
    link = slots(count, blocks, antennas, size, prefix, active, seed, **effects)
    kept = link.used if form != "taps" and rng.random() < 0.5 else slice(None)
    channel = {
        "taps": link.taps,
        "response": link.response[..., kept],
        "pilot_grid": link.pilot_grid[None, :, None, kept],
    }
    arrays = {form: channel[form], "received": link.received[..., kept]}
    layout = rng.choice(list(LAYOUTS))
    stored = {
        n: a.transpose(*LAYOUTS[layout], *range(4, a.ndim)).squeeze() for n, a in arrays.items()
    }
    stored |= {"noise_variance": effects["noise"], "modulation": "qpsk", "cp_length": prefix}
    stored |= {"active_carriers": active, "carrier_order": "centered"}
    stored |= {"fft_size": size} if rng.random() < 0.4 else {}
    stored |= {"antennas": antennas} if rng.random() < 0.4 else {}
    if layout == "matlab" or rng.random() < 0.3:
        savemat(path := folder / "in.mat", stored)
    else:
        np.savez(path := folder / "in.npz", **stored)
    try:
        recording = load_recording(path, Wishes())
    except IciwinError as error:
        return layout, "refused", str(error)
    if recording.doubts:
        return layout, "warned", str(recording.doubts)
    same = np.array_equal(recording.arrays["received"], arrays["received"])
    same &= np.array_equal(recording.arrays[form].squeeze(), arrays[form].squeeze())
    what = f"{path.name} {form} {arrays['received'].shape} {effects} {list(stored)[7:]}"
    return layout, "read" if same and recording.config.fft_size == size else "misread", what


@pytest.mark.parametrize("first", [0, 15])
def test_no_layout_is_misread_and_most_are_read(tmp_path, first):
    outcomes = [attempt(seed, tmp_path) for seed in range(first, first + 15)]
    assert [what for _, outcome, what in outcomes if outcome == "misread"] == []
    assert sum(outcome == "read" for _, outcome, _ in outcomes) >= 8
