"""Files with several senders, whose shapes may also be those of several slots."""

import numpy as np
import pytest
from scipy.io import savemat

from iciwin_cli._files import FileError, Wishes, load_recording
from tests.cli.files.radio import collision

SETTINGS = {"fft_size": 64, "cp_length": 16, "modulation": "qpsk", "carrier_order": "centered"}
# From [slot, block, antenna or sender, carrier].
LAYOUTS = {"documented": (0, 1, 2, 3), "sionna": (0, 2, 1, 3), "matlab": (3, 1, 2, 0)}


def load(folder, layout, flags=(), **arrays):
    stored = {name: array.transpose(LAYOUTS[layout]).squeeze() for name, array in arrays.items()}
    savemat(folder / "in.mat", SETTINGS | stored)
    return load_recording(folder / "in.mat", Wishes(dict(flags)))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("count", "antennas", "levels_db"),
    [
        (1, 1, [0, 0]),
        (1, 2, [0, 0]),
        (1, 2, [0, -20]),
        (1, 4, [0] * 4),
        (2, 2, [0, 0]),
        (3, 2, [0] * 3),
    ],
)
def test_senders_are_found_in_each_tools_layout(tmp_path, layout, count, antennas, levels_db):
    link = collision(levels_db, count=count, antennas=antennas)
    arrays, flags = {"pilot_grid": link.pilot_grid[None], "received": link.received}, {}
    if layout != "documented" and count == 1 < antennas:
        with pytest.raises(FileError, match="2 ways"):  # the antennas could be slots
            load(tmp_path, layout, **arrays)
        flags = {"antennas": antennas}
    recording = load(tmp_path, layout, flags, **arrays)
    assert np.array_equal(recording.arrays["received"], link.received)
    assert np.array_equal(recording.arrays["pilot_grid"][0], link.pilot_grid)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("antennas", [1, 2])
def test_slots_with_their_own_pilots_are_not_senders(tmp_path, layout, antennas):
    links = [collision([0], antennas=antennas, seed=seed) for seed in (1, 2)]
    grid = np.array([link.pilot_grid for link in links])
    received = np.concatenate([link.received for link in links])
    recording = load(tmp_path, layout, pilot_grid=grid, received=received)
    assert (recording.slots, recording.senders, recording.config.antennas) == (2, 1, antennas)


def test_a_fifth_sender_is_refused(tmp_path):
    link = collision([0] * 5, antennas=2)
    with pytest.raises(FileError, match="at most 4 senders"):
        load(tmp_path, "documented", pilot_grid=link.pilot_grid[None], received=link.received)
