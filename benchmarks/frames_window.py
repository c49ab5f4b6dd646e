"""Would the paper's window help a frame? python -m benchmarks.frames_window

The window is learnt by iciwin from the true channel, and applied to the samples before the FFT.
Every column has the same dense equalizer, which is told that channel. It solves a band of so many
carriers on each side, and in later rounds cancels the rest, as the frame receiver does. Of a
neighbour it is told the power on each carrier. The figures are information per bit.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from benchmarks.frames_rays import PROFILES, draw_rays, gaussian, turn
from iciwin import Receiver, constellation

SIZE, PREFIX, SPACING_HZ, SYMBOLS = 128, 9, 15e3, 60
OWN, NEXT = np.arange(-48, 0), np.arange(48)
TAPER = 4  # samples of the prefix that the echoes leave free


class Neighbour(NamedTuple):
    level_db: float
    offset: float  # in spacings
    late: float  # in samples


def _arrivals(rng, carriers, doppler, offset=0.0, late=0.0):
    """What each carrier of this symbol, and of the one before, puts on the samples: [2, T, K]."""
    delays, gains, shifts = draw_rays(rng, PROFILES["tdl_b100"], 1, 0)
    time = np.arange(-TAPER, SIZE)[:, None]
    taps = (gains[0] * turn(time[..., None] * (shifts * doppler + offset) / SIZE)).sum(axis=-1)
    delays = delays * 1e-9 * SIZE * SPACING_HZ + late
    ramps, tones = turn(-np.outer(delays, carriers) / SIZE), turn(time * carriers / SIZE)
    current = time - delays >= -PREFIX
    return np.array([(taps * part) @ ramps * tones for part in (current, ~current)]) / SIZE**0.5


def _transform(window, carriers=OWN):
    """[K, T], from the samples to the carriers."""
    return turn(-np.outer(carriers, np.arange(-TAPER, SIZE)) / SIZE) * window / SIZE**0.5


def _equalize(received, channel, disturbance, reach, rounds, bits):
    """Soft bits, by expectation propagation."""
    points, count = constellation({4: "16qam", 6: "64qam"}[bits]), len(received)
    distance = abs(np.subtract.outer(OWN, OWN))
    band, rest = channel * (distance <= reach), channel * (distance > reach)
    fits = np.maximum(1 - distance / (2 * reach + 1), 0)  # keeps a covariance banded and definite
    mean = decided = np.zeros(count)
    variance = doubt = np.ones(count)
    for _ in range(rounds):
        total = (band * variance) @ band.conj().T + (rest * doubt) @ rest.conj().T * fits
        total += disturbance
        weights = np.linalg.solve(total, band).conj().T
        gain = np.einsum("ij,ji->i", weights, band).real
        estimate = mean + weights @ (received - band @ mean - rest @ decided) / gain
        error = 1 / gain - variance
        odds = softmax(-(abs(estimate[:, None] - points) ** 2) / error[:, None], axis=1)
        decided = odds @ points
        doubt = np.maximum(odds @ abs(points) ** 2 - abs(decided) ** 2, 1e-9)
        shrink = np.minimum(doubt / error, 0.9)
        mean, variance = (decided - shrink * estimate) / (1 - shrink), doubt / (1 - shrink)
    ones = np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1
    return np.log((odds @ (1 - ones) + 1e-30) / (odds @ ones + 1e-30))


def information(columns, doppler, snr_db, bits, neighbour=None):
    """For each column, which is a window's name, a reach and a number of rounds."""
    rng, noise, scores = np.random.default_rng(0), 10 ** (-snr_db / 10), []
    points = constellation({4: "16qam", 6: "64qam"}[bits])
    learner, every = Receiver(fft_size=SIZE, band=3, window="subspace"), np.fft.fftfreq(SIZE) * SIZE
    rise = (np.arange(TAPER) + 0.5) / TAPER
    windows = {
        "none": np.r_[0 * rise, np.ones(SIZE)],
        "taper": np.r_[rise, np.ones(SIZE - TAPER), 1 - rise],
    }
    for _ in range(SYMBOLS):
        whole = _arrivals(rng, every, doppler)[0]
        matrix = _transform(windows["none"], every) @ whole
        learnt = learner.process(matrix=matrix, noise_variance=noise, outputs="window").window
        windows["paper"] = np.r_[0 * rise, learnt]
        labels, other = rng.integers(2**bits, size=len(OWN)), np.zeros((SIZE + TAPER, 1))
        if neighbour:
            other = np.hstack(_arrivals(rng, NEXT, doppler, neighbour.offset, neighbour.late))
            other *= 10 ** (neighbour.level_db / 20)
        samples = whole[:, OWN] @ points[labels] + other @ gaussian(rng, other.shape[1])
        samples += gaussian(rng, len(samples)) * noise**0.5
        signs = 2.0 * (labels[:, None] >> np.arange(bits)[::-1] & 1) - 1
        for name, reach, rounds in columns:
            demodulate = _transform(windows[name])
            leaked = (abs(demodulate @ other) ** 2).sum(axis=1)
            disturbance = noise * demodulate @ demodulate.conj().T + np.diag(leaked)
            channel = demodulate @ whole[:, OWN]
            llr = _equalize(demodulate @ samples, channel, disturbance, reach, rounds, bits)
            scores.append(1 - np.logaddexp(0, signs * llr).mean() / np.log(2))
    return np.reshape(scores, (SYMBOLS, -1)).mean(axis=0)


def _table(title, columns, rows):
    print(f"\n{title:44}" + "".join(f"{f'{n} ±{r} ×{c}':>13}" for n, r, c in columns))
    for name, settings in rows.items():
        print(f"{name:44}" + "".join(f"{v:13.3f}" for v in information(columns, *settings)))


def main():
    print("Columns: the window, the band's reach, and the rounds.")
    _table(
        "A narrower band",
        [(name, 1, rounds) for rounds in (1, 4) for name in ("none", "paper")]
        + [("none", 3, 4), ("paper", 3, 4), ("none", 12, 4)],
        {
            f"Doppler {doppler}, {2**bits}-QAM, {snr_db} dB": (doppler, snr_db, bits)
            for doppler in (0.09, 0.18, 0.3)
            for bits, snr_db in ((4, 16), (6, 26))
        },
    )
    _table(
        "A neighbour, at Doppler 0.09, 16-QAM, 20 dB",
        [("none", 2, 4), ("paper", 2, 4), ("taper", 2, 4)],
        {"none": (0.09, 20, 4)}
        | {
            f"{level} dB up, {offset} spacings off, {late} samples late": (
                *(0.09, 20, 4),
                Neighbour(level, offset, late),
            )
            for level in (10, 20, 30)
            for offset, late in ((0.0, 0), (0.2, 0), (0.0, 30))
        },
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
