"""Configurations, presets and constellations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from iciwin import Config, ConfigError, Receiver, constellation

BASE = {"fft_size": 16, "noise_variance": 1e-3}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"band": 4}, "band: got 4, expected an odd"),
        ({"band": 17}, "band: got 17"),
        ({"band": True}, "band: expected a number"),
        ({"bnad": 3}, "unknown field 'bnad'; did you mean 'band'"),
        ({"fft_size": 7}, "fft_size: got 7"),
        ({"noise_variance": float("nan")}, "noise_variance: got nan"),
        ({"fft_size": None}, "fft_size: is required"),
        ({"window": "ojah"}, "window: .*did you mean 'oja'"),
        ({"window": {"forgetting": 0.9}}, "window: method is missing"),
        ({"window": {"method": "max_sinr", "forgetting": 0.9}}, "unknown field 'forgetting'"),
        ({"window": "max_average_sinr"}, "doppler: is required"),
        ({"window": {"method": "fixed", "shape": "kaiser"}}, "window.shape: got 'kaiser'"),
        ({"window": {"method": "fixed", "samples": [1, 2]}}, "window.samples: got 2"),
        ({"window": {"method": "fixed", "samples": [0] * 16}}, "window.samples: all are zero"),
        ({"fft_size": 2048, "window": "exact"}, "window: exact takes an fft_size up to 1024"),
        ({"fft_size": 2048, "equalizer": {"method": "banded", "epsilon": 1}}, "equalizer: banded"),
        ({"active_carriers": [1, -15]}, "active_carriers: carrier -15 is listed twice"),
        ({"active_carriers": [16]}, "active_carriers: got 16"),
        ({"active_carriers": []}, "active_carriers: got none"),
        ({"active_carriers": [1], "pilot_carriers": [2]}, r"pilot_carriers: \[2\] are not"),
        ({"delay_range": [3, 1]}, "delay_range: got"),
        ({"preset": "802.11q"}, "preset: .*did you mean '802.11p'"),
        ({"antennas": 9}, "antennas: got 9"),
        ({"cp_length": 4, "fft_offset": 5}, "fft_offset: got 5, expected at most the prefix"),
        ({"cp_length": 0, "window": "blind"}, "cp_length: got 0, but the blind window"),
        ({"spreading": "DFT", "pilot_carriers": [1]}, "pilot_carriers: with spreading"),
        ({"preset": "paper", "antennas": 2}, "equalizer: banded with epsilon"),
        ({"preset": "paper", "spreading": "dft"}, "equalizer: banded with epsilon"),
        ({"threads": 0}, "threads: got 0"),
    ],
)
def test_bad_configuration_names_the_cause(fields, message):
    with pytest.raises(ConfigError, match=message):
        Receiver(**BASE | fields)


def test_default_equalizer_follows_the_modulation():
    assert Config(**BASE).equalizer.method == "banded"
    assert Config(**BASE, modulation="64-QAM").equalizer.method == "iterative"


def test_preset_fills_only_what_is_not_given():
    config = Config(preset="paper", noise_variance=0, equalizer="MMSE", band=None)
    assert (config.fft_size, config.band, config.equalizer.method) == (16, 3, "mmse")
    assert (config.window.method, config.window.forgetting) == ("oja", 0.999)


@pytest.mark.parametrize(
    ("preset", "size", "prefix", "active", "pilots"),
    [
        ("802.11p", 64, 16, 52, 4),
        ("nr_sidelink_15khz", 2048, 144, 1272, 0),
        ("NR-sidelink-30kHz", 1024, 72, 612, 0),
        ("nr_sidelink_60khz", 512, 36, 288, 0),
    ],
)
def test_numerologies(preset, size, prefix, active, pilots):
    config = Config(preset=preset, noise_variance=1)
    assert (config.fft_size, config.cp_length) == (size, prefix)
    assert (len(config.active_carriers), len(config.pilot_carriers)) == (active, pilots)


def test_numpy_values_are_accepted_and_survive_json():
    config = Config(
        fft_size=np.array([[16.0]]),
        noise_variance=np.float32(0.5),
        modulation=np.array("qpsk"),
        active_carriers=np.arange(1.0, 5.0)[:, None],
        pilot_carriers=2,
        window={"method": "fixed", "samples": np.arange(16) * 1j},
    )
    assert (config.active_carriers, config.pilot_carriers) == ((1, 2, 3, 4), (2,))
    assert Config.model_validate_json(config.model_dump_json()) == config


def test_3gpp_mapping_is_the_standards_formula():
    s = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8)[::-1] & 1).T
    axis = [s[i] * (8 - s[i + 2] * (4 - s[i + 4] * (2 - s[i + 6]))) for i in (0, 1)]
    assert_allclose(constellation("256qam"), (axis[0] + 1j * axis[1]) / 170**0.5)
    assert_allclose(constellation("bpsk"), np.array([1 + 1j, -1 - 1j]) / 2**0.5)


def test_802_11_mapping_is_the_standards_table():
    levels = np.array([-7, -5, -1, -3, 7, 5, 1, 3])
    assert_allclose(
        constellation("64qam", "802.11"), (levels[:, None] + 1j * levels).ravel() / 42**0.5
    )
    assert_allclose(constellation("bpsk", "802.11"), [-1, 1])
