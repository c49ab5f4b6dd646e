"""DTX detection: is a sender there? A Bayes factor on a link's observations of its pilots."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from iciwin._receiver.demodulators.joint.estimation.link import Link
from iciwin._receiver.demodulators.joint.model import Model
from iciwin._receiver.demodulators.joint.statistics.modes import Axis
from iciwin._receiver.demodulators.joint.statistics.spectra import free_evidence, shape
from iciwin._receiver.demodulators.joint.tuning import TUNING
from iciwin_kernels._lanes.types import LANES


@lru_cache(maxsize=16)
def _correlations(axis: Axis) -> tuple[NDArray[Any], NDArray[Any]]:
    """[n, LANES, LANES], the level's covariance under each of some spectra, and their log odds."""
    bound, levels = float(axis.grid[-1]), axis.adjoint[:, :LANES].conj()
    bands = [(0.0, bound * share) for share in (0, 0.1, 0.25, 0.6)]
    lines = [(centre, 0.0) for centre in np.linspace(-bound, bound, 12).tolist()]
    spectra = np.array([shape(axis, *band).values for band in bands + lines])
    odds = np.log([0.8 / len(bands)] * len(bands) + [0.2 / len(lines)] * len(lines))
    return (levels.T * spectra[:, None]) @ levels.conj(), odds


def bayes_factor(link: Link) -> float:
    """The log of how much likelier the pilots are with one path, of any delay and Doppler.

    Nothing in it is fitted, and each antenna's noise may have any level. So under noise alone the
    factor's mean is 1, and it passes a threshold t in less than 1/t of the frames.
    """
    curvature, right = (array[:, :, 0] for array in link.observations)
    rows, delays = np.flatnonzero(curvature.any(axis=(0, 1))), link.delays
    covariances, odds = _correlations(link.axis)
    snrs, scores = 4.0 ** np.arange(-2, 5)[:, None, None, None], np.zeros(())
    for tile in delays.tiles:
        weights, matched = (array[tile.heard][..., rows] for array in (curvature, right))
        energy = (abs(matched.astype(complex)) ** 2 / (weights + 1e-30)).sum(axis=(0, 2)) + 1e-30
        counts, sums = np.count_nonzero(weights, axis=(0, 2)), weights.sum(axis=0, dtype=float)
        # [A, rows, delays]: each symbol's pilots, added up at each delay, with unit noise.
        paths = delays.axis.adjoint @ matched.transpose(1, 0, 2) / np.sqrt(sums + 1e-30)[:, None]
        roots = np.sqrt(sums / (sums.mean(axis=1, keepdims=True) + 1e-30))
        gram = covariances[:, None, rows[:, None], rows] * roots[:, None] * roots[..., None]
        strengths, vectors = np.linalg.eigh(gram)
        gains = snrs * np.sqrt(counts / len(rows))[:, None] * strengths.clip(0)
        shares, powers = gains / (1 + gains), abs(paths @ vectors.conj()) ** 2
        explained = np.einsum("sjai,japi->sjap", shares, powers)
        left = np.maximum(1 - explained / energy[:, None], 1e-9)
        costs = counts[:, None] * np.log(left) + np.log1p(gains).sum(axis=3, keepdims=True)
        scores = scores - costs.sum(axis=2)
    likely = np.where(delays.expected, 1.0, 0.1)
    return float(logsumexp(scores + odds[:, None], b=likely / likely.sum() / len(snrs)))


def _occupied(model: Model, link: Link, factor: float) -> bool:
    """Whether the data's elements clearly hold something, which lets fewer pilots vouch for it.

    The antennas may hear it alike. Or it may exceed the stated noise, but users also understate
    that, so this counts only where the pilots are too few to do without it. Unless their Bayes
    `factor` leans the same way, it must exceed twice the stated noise.
    """
    known, received = model.segment.known, model.segment.received
    data = received.transpose(1, 0, 2)[:, known.bits[link.u] > 0].astype(complex)
    (antennas, count), gram, stated = data.shape, data @ data.conj().T, model.noise.stated
    if stated is not None and np.count_nonzero(known.pilots[link.u]) <= TUNING.few_pilots:
        noise = stated * (1 if factor > TUNING.heard / 2 else 2)
        excess = (gram.diagonal().real / noise).mean() - count
        if excess > TUNING.significance * (count / antennas) ** 0.5:
            return True
    if count < 4 * antennas or not gram.diagonal().all():
        return False
    excess = np.log(gram.diagonal().real).sum() - np.linalg.slogdet(gram)[1]
    return bool(count * excess > antennas**2 + TUNING.decisive)


def detect_signal(model: Model, link: Link) -> bool:
    """Whether the pilots were found.

    A fitted prior's evidence grows with the delays that it could choose from even in noise, so it
    settles only the clear cases.
    """
    energy, count = link.posterior.equations.energy
    # Without the sender, the noise could be as strong as all that was heard.
    evidence = link.posterior.evidence - free_evidence(0, energy, count)
    clear = TUNING.clear + len(link.delays.axis.grid) * model.segment.antennas**0.5 / 2
    if evidence > clear * (2 if model.noise.local else 1):
        return True
    stated = model.noise.stated
    if count <= TUNING.decisive * model.segment.antennas:  # too few to tell anything but a level
        return stated is None or link.posterior.evidence > TUNING.heard
    if model.noise.local:
        link.observe(model, slopes=False, rejects=False)
    factor = bayes_factor(link)
    doubtful = len(model.segment.active) == 1 and factor > -TUNING.heard
    return factor > TUNING.heard or (doubtful and _occupied(model, link, factor))
