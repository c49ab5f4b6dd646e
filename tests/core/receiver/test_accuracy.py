"""Small seeded forms of the claims that `benchmarks.accuracy.equalizers` measures at length."""

import numpy as np
import pytest

from iciwin import Receiver
from tests import dense

LADDER = [(0, "qpsk"), (15, "qpsk"), (25, "16qam"), (35, "64qam"), (45, "256qam")]
SIZE, BLOCKS = 32, 400


class Trial:
    """One set of draws, for several receivers."""

    def __init__(self, doppler, snr_db, modulation, rice=0.0, error=0.0, white=True):
        rng, noise = np.random.default_rng(7), 10 ** (-snr_db / 10)
        taps = dense.fading(rng, BLOCKS, SIZE, 4, doppler, rice)
        self.channels = dense.matrix(taps)
        self.link = dense.transmit(rng, self.channels, noise, modulation)
        self.taps = taps + dense.gaussian(rng, BLOCKS, SIZE if white else 1, 4) * (error / 4) ** 0.5
        self.config = {"fft_size": SIZE, "noise_variance": noise, "modulation": modulation}
        self.config["estimate_error_variance"] = error

    def run(self, **fields):
        return Receiver(self.config | fields).process(
            taps=self.taps, received=self.link.received, outputs=["symbols", "variance", "llr"]
        )

    def ser(self, **fields):
        return self.link.ser(self.run(**fields).symbols)


def no_worse(rate, other):
    """Within 3% and three standard deviations of a count of errors."""
    return rate <= 1.03 * other + 3 * np.sqrt((other + 1 / (SIZE * BLOCKS)) / (SIZE * BLOCKS))


def test_iterative_removes_the_floor_on_the_papers_link():
    rng = np.random.default_rng(1)
    taps = dense.fading(rng, 15000, 16, 3, 0.16)
    link = dense.transmit(rng, dense.matrix(taps), 1e-3)
    paper, default = (
        link.ser(
            Receiver(noise_variance=1e-3, **f).process(taps=taps, received=link.received).symbols
        )
        for f in ({"preset": "paper"}, {"fft_size": 16, "modulation": "qpsk"})
    )
    assert 3e-3 < paper < 7e-3
    assert default <= paper / 25


@pytest.mark.parametrize("estimate", ["true", "white error", "slow error"])
@pytest.mark.parametrize("rice", [0, 10])
@pytest.mark.parametrize("doppler", [0, 0.03, 0.3])
def test_more_work_never_hurts(doppler, rice, estimate):
    for snr_db, modulation in LADDER:
        error = 0.0 if estimate == "true" else 2 * 10 ** (-snr_db / 10)
        trial = Trial(doppler, snr_db, modulation, rice, error, white=estimate == "white error")
        one_tap, banded, mmse = (trial.ser(equalizer=e) for e in ("one_tap", "banded", "mmse"))
        default = trial.ser()
        assert no_worse(banded, one_tap)
        assert no_worse(default, one_tap)
        assert no_worse(default, mmse)
        for band in (5, 7):
            assert no_worse(trial.ser(band=band), default)
            assert no_worse(trial.ser(band=band, equalizer="banded"), banded)


@pytest.mark.parametrize("equalizer", ["banded", "mmse", "iterative"])
@pytest.mark.parametrize("doppler", [0.05, 0.3])
def test_ser_does_not_rise_with_snr(doppler, equalizer):
    rates = [Trial(doppler, snr, "64qam").ser(equalizer=equalizer) for snr in (15, 25, 35, 45, 60)]
    assert all(map(no_worse, rates[1:], rates))


@pytest.mark.parametrize(("doppler", "snr_db"), [(0.05, 10), (0.16, 30), (0.3, 45)])
@pytest.mark.parametrize("error", [0, 3e-3])
def test_variance_is_the_measured_error(doppler, snr_db, error):
    trial = Trial(doppler, snr_db, "16qam", rice=3, error=error)
    for fields in [
        *(
            {"equalizer": e}
            for e in ("one_tap", "banded", "mmse", {"method": "banded", "epsilon": 0.1})
        ),
        {"equalizer": "banded", "band": 7},
    ]:
        result = trial.run(**fields)
        measured = np.mean(abs(result.symbols - trial.link.sent) ** 2)
        assert abs(10 * np.log10(result.variance.mean() / measured)) < 1.5, fields


@pytest.mark.parametrize(("snr_db", "modulation"), LADDER[1:])
@pytest.mark.parametrize("doppler", [0.1, 0.3])
def test_feedback_adds_information_to_the_soft_bits(doppler, snr_db, modulation):
    trial = Trial(doppler, snr_db, modulation)
    iterative, mmse = (
        trial.link.information(trial.run(equalizer=e).llr) for e in ("iterative", "mmse")
    )
    assert iterative >= mmse > 0.9


@pytest.mark.parametrize("window", ["subspace", {"method": "fixed", "shape": "hann"}], ids=str)
def test_mmse_makes_the_errors_of_a_dense_solve(window):
    trial = Trial(0.2, 30, "16qam")
    exact = [
        dense.linear_estimate(h, 1e-3 * np.eye(SIZE), y, 0, 1)[0]
        for h, y in zip(trial.channels, trial.link.received, strict=True)
    ]
    expected = trial.link.ser(np.array(exact))
    assert trial.ser(equalizer="mmse", window=window) == pytest.approx(expected, rel=0.1)


def test_pilots_are_not_sliced_as_data_and_help_when_known():
    rng, pilots = np.random.default_rng(2), np.arange(0, SIZE, 3)
    taps = dense.fading(rng, BLOCKS, SIZE, 4, 0.25)
    channels = dense.matrix(taps)
    link = dense.transmit(rng, channels, 1e-3, "64qam", active=~np.isin(np.arange(SIZE), pilots))
    values = np.exp(2j * np.pi * rng.random((BLOCKS, len(pilots))))
    received = link.received + (channels[..., pilots] @ values[..., None])[..., 0]

    def ser(pilot_carriers, known=None):
        receiver = Receiver(
            fft_size=SIZE, noise_variance=1e-3, modulation="64qam", pilot_carriers=pilot_carriers
        )
        return link.ser(receiver.process(taps=taps, received=received, pilots=known).symbols)

    assert ser(pilots, values) < 0.8 * ser(pilots) < 0.7 * ser([])
