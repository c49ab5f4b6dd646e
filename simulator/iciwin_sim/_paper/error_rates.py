"""Figure 1: SER against SNR, with perfect and imperfect channel estimates."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from iciwin import Receiver
from iciwin._channels import Use
from iciwin_sim import _output
from iciwin_sim._link import RECEIVERS
from iciwin_sim._paper import common
from iciwin_sim._paper.common import DOPPLER, Complex, N
from iciwin_sim._sweep import Tally

ERROR_VARIANCE = 1e-3  # σ_o², of each entry of H
SETUPS = {
    "perfect": "Perfect estimates",
    "noisy_window": "Noisy estimates in the window only",
    "noisy_both": "Noisy estimates in window and equalizer",
}
# About 20 cycles of the Doppler: stretches so long are as good as independent.
_STRETCH = 100
_WARM_UP = 1000

Rates = dict[tuple[str, str], tuple[float, float, float]]
"""SER and the ends of its 95% interval, by set-up and method."""

_FIELDS: dict[str, dict[str, Any]] = {
    "one_tap": RECEIVERS["one_tap"],
    "max_sinr": {"preset": "paper", "window": "max_sinr"},
    "exact": {"preset": "paper", "window": {"method": "exact", "forgetting": 0.999}},
    "oja": {"preset": "paper"},
    "default": {},
}


def measure(seed: int, snr_db: float, count: int) -> Rates:
    """Every method's SER over the same `count` blocks, after the windows have settled."""
    radio = common.paper_radio(seed, 0, snr_db=snr_db)
    noise = radio.noise_variance
    perfect = {name: Receiver(radio.config, **fields) for name, fields in _FIELDS.items()}
    noisy = {name: Receiver(radio.config, **fields) for name, fields in _FIELDS.items()}
    # The paper's methods know nothing of the error. The default is told its power.
    noisy["default"] = Receiver(radio.config, estimate_error_variance=N * ERROR_VARIANCE)

    def knowing(doppler: float) -> Receiver:
        window = {"method": "max_average_sinr", "doppler": doppler}
        return Receiver(radio.config, preset="paper", window=window)

    perfect["max_average_sinr"] = knowing(DOPPLER)
    errors: dict[tuple[str, str], list[int]] = defaultdict(list)
    bounds = []
    for start in range(0, _WARM_UP + count, _STRETCH):
        blocks = radio.blocks(start, _STRETCH)
        matrix = common.channel_matrix(blocks.true_taps)
        estimate = matrix + radio.draws.gaussian(
            Use.MATRIX_ERROR, start, matrix.shape, ERROR_VARIANCE
        )
        excess = radio.draws.uniform(Use.DOPPLER_ERROR, start, (1,))[0]
        noisy["max_average_sinr"] = knowing(DOPPLER * (1 + excess))
        decided: dict[tuple[str, str], Any] = {}
        for name in perfect:
            decided["perfect", name] = perfect[name].process(**blocks.request).symbols
            result: Any = noisy[name].process(matrix=estimate, received=blocks.received)
            decided["noisy_both", name] = result.symbols
            if name != "one_tap":
                symbols = common.equalize(matrix, result.window, noise, blocks.received)
                decided["noisy_window", "subspace" if name == "default" else name] = symbols
        if start >= _WARM_UP:
            for key, symbols in decided.items():
                errors[key].append(int(np.count_nonzero(blocks._wrong_bits(symbols))))
            bounds.append(_matched_filter_bound(matrix, noise))
    rates = {
        key: Tally.of(np.array(counts), np.array(counts)).ser(_STRETCH * N)
        for key, counts in errors.items()
    }
    rates["noisy_window", "one_tap"] = rates["perfect", "one_tap"]
    return rates | {(setup, "bound"): (float(np.mean(bounds)), np.nan, np.nan) for setup in SETUPS}


def _matched_filter_bound(matrix: Complex, noise: float) -> float:
    """QPSK's SER on these channels, were each symbol sent alone and all its energy gathered."""
    energy: NDArray[np.float64] = np.sum(np.abs(matrix) ** 2, axis=1)
    wrong_axis = ndtr(-np.sqrt(energy / noise))
    return float(np.mean(wrong_axis * (2 - wrong_axis)))


def write(folder: Path, rates: dict[float, Rates]) -> None:
    """Write figure1_ser.csv and .png, from the rates at each SNR."""
    order = ["one_tap", "max_sinr", "max_average_sinr", "exact", "oja", "subspace", "default"]
    any_rates = next(iter(rates.values()))
    keys = [(s, m) for s in SETUPS for m in (*order, "bound") if (s, m) in any_rates]
    _output.write_csv(
        folder / "figure1_ser.csv",
        ["setup", "method", "snr_db", "ser", "ser_low", "ser_high"],
        (
            [*key, snr_db, *("" if np.isnan(x) else x for x in at[key])]
            for key in keys
            for snr_db, at in rates.items()
        ),
    )
    figure, row = _output.new_figure(3, 12, 4.6)
    panels = dict(zip(SETUPS, row, strict=True))
    legend = {}
    for setup, method in keys:
        curve = [at[setup, method][0] or np.nan for at in rates.values()]
        (legend[method],) = panels[setup].plot(list(rates), curve, **common.style(method, True))
    for setup, axes in panels.items():
        axes.set(xlabel="SNR (dB)", ylim=(1e-5, 1))
        axes.set_title(SETUPS[setup], fontsize="medium")
    row[0].set_ylabel("Symbol error rate")
    handles = [legend[method] for method in (*order, "bound")]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    _output.save_figure(figure, folder / "figure1_ser.png")
