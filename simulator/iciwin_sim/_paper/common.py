"""The paper's link and windows, and its equation (4) in dense form."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from iciwin._contract import PRESETS
from iciwin_sim._link import LinkSettings, Radio, validated
from iciwin_sim._output import COLOURS, MARKERS

Complex = NDArray[np.complex128]
Real = NDArray[np.float64]

N: int = PRESETS["paper"]["fft_size"]
# The paper's f_D is read as cycles per sample, so ν is N times as much.
DOPPLER = 0.01 * N
_EPSILON: float = PRESETS["paper"]["equalizer"]["epsilon"]
_LAG = (np.arange(N)[:, None] - np.arange(N)) % N
_CARRIERS = np.exp(2j * np.pi * np.outer(np.arange(N), np.arange(N)) / N)
_BAND = np.minimum(_LAG, N - _LAG) <= PRESETS["paper"]["band"] // 2

_LABELS = {
    "one_tap": "One tap",
    "max_sinr": "Max-SINR",
    "oja": "Algorithm 1",
    "default": "iciwin",
    "max_average_sinr": "Max-average-SINR",
    "exact": "Exact eigenvector",
    "bound": "Matched-filter bound",
}


def style(method: str, markers: bool) -> dict[str, Any]:
    """How a method's curve looks, in every figure."""
    if method == "subspace":
        look: dict[str, Any] = {"label": "iciwin's window", "color": COLOURS[3]}
        if markers:
            look |= {"label": "iciwin's window, equation (4)", "marker": "x", "linestyle": "none"}
        return look
    index = list(_LABELS).index(method)
    look = {"label": _LABELS[method], "color": COLOURS[index]}
    if method == "bound":
        return look | {"linestyle": ":"}
    return look | ({"marker": MARKERS[index], "fillstyle": "none"} if markers else {})


def paper_radio(seed: int, run: int, **fields: Any) -> Radio:
    """One run of the paper's link, with `fields` on top."""
    return Radio(validated(LinkSettings, {"preset": "paper", "seed": seed} | fields), run)


def channel_matrix(taps: Complex) -> Complex:
    """H in y = H x + z, [blocks, N, N]."""
    return np.asarray(np.fft.fft(np.fft.fft(taps, N) * _CARRIERS, axis=1) / N)


def equalize(matrix: Complex, window: Complex, noise: float, received: Complex) -> Complex:
    """x̃ = H_Bᴴ (H_B H_Bᴴ + ρ C Cᴴ)⁻¹ C y of equation (4), [blocks, N], for given windows."""
    circulant = (np.fft.fft(window) / N).take(_LAG, axis=1)
    gram = (np.fft.fft(np.abs(window) ** 2) / N).take(_LAG, axis=1)
    band = (circulant @ matrix) * _BAND
    adjoint = band.conj().swapaxes(1, 2)
    system = band @ adjoint + noise / _EPSILON * gram
    return np.asarray(adjoint @ np.linalg.solve(system, circulant @ received[..., None]))[..., 0]


def mean_signal_form(doppler: float) -> Real:
    """E{R} under Jakes fading of unit power: wᴴ E{R} w is the mean of P_s."""
    lag = np.arange(N)[:, None] - np.arange(N)
    return np.asarray(j0(2 * np.pi * doppler * lag / N) * np.fft.ifft(_BAND[0]).real[_LAG])
