"""What a recording's samples suggest, when nothing in them was decoded.

Other settings are really tried, on the loudest few milliseconds, and are named only if a payload
then passes its CRC. Failing that, the samples' statistics give a weaker hint.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft

from iciwin import IciwinError, IciwinWarning, Packet
from iciwin._contract.standards import STANDARDS, resolve_standard
from iciwin._standards import sidelink_of
from iciwin_cli._recordings.pieces import Receive
from iciwin_cli._recordings.recording import Recording, Samples, Stretch
from iciwin_cli._recordings.tuning import Tuning

_EXCERPT_SECONDS = 4e-3
_STEPS = 16  # in an excerpt
# By carrier spacing: a symbol's length with its prefix over that without, and who uses it.
_SPACINGS = {
    15e3: (15 / 14, "15 kHz, as in lte_v2x and nr_sidelink"),
    30e3: (15 / 14, "30 kHz, as in nr_sidelink"),
    60e3: (15 / 14, "60 kHz, as in nr_sidelink"),
    156.25e3: (5 / 4, "156.25 kHz, as in 802.11p"),
    312.5e3: (5 / 4, "312.5 kHz, as in ordinary Wi-Fi"),
}
_USUAL_RATES = (10e6, 11.52e6, 15.36e6, 20e6, 23.04e6, 30.72e6)
_HARMONICS = 4
_CLEAR_PREFIX = 6  # times the median power nearby, which noise passes once in 20,000


class Excerpt:
    """Keeps the few milliseconds around a stream's loudest moment.

    Attributes:
        longest: The samples of the longest stretch.
    """

    def __init__(self, sample_rate: float) -> None:
        self.longest = 0
        self._step = max(round(_EXCERPT_SECONDS * sample_rate) // _STEPS, 1)
        self._energy = -1.0
        self._best: tuple[Samples, Stretch | None] = np.zeros((0, 1), np.complex64), None
        self._current: Stretch | None = None
        self._held: list[Samples] = []
        self._count = self._heard = 0

    def hear(self, block: Samples, stretch: Stretch) -> None:
        """Look at the next samples, however few."""
        if stretch is not self._current:
            self._weigh(keep=0)
            self._current, self._heard = stretch, 0
        self._held.append(block)
        self._count += len(block)
        self._heard += len(block)
        self.longest = max(self.longest, self._heard)
        if self._count >= 4 * _STEPS * self._step:
            self._weigh(keep=_STEPS * self._step)

    @property
    def samples(self) -> Samples:
        """Those around the loudest moment so far."""
        self._weigh(keep=_STEPS * self._step)
        return self._best[0]

    @property
    def stretch(self) -> Stretch | None:
        """The one that `samples` are from."""
        self._weigh(keep=_STEPS * self._step)
        return self._best[1]

    def _weigh(self, keep: int) -> None:
        if not self._count:
            return
        block = np.concatenate(self._held)
        length, steps = self._step * _STEPS, len(block) // self._step
        parts = block[: steps * self._step or None].view(np.float32).reshape(steps or 1, -1)
        energies = np.einsum("ij,ij->i", parts, parts)
        # A peaked weighting puts a short burst in the middle.
        weighted = np.convolve(energies, np.bartlett(_STEPS + 1))[_STEPS // 2 :][: len(energies)]
        if weighted.max() > self._energy:
            first = int(weighted.argmax()) * self._step - length // 2
            first = max(min(first, len(block) - length), 0)
            self._energy = weighted.max()
            self._best = block[first : first + length].copy(), self._current
        self._held = [block[max(len(block) - keep, 0) :].copy()]
        self._count = len(self._held[0])


def hint(
    recording: Recording,
    tuning: Tuning,
    heard: Excerpt,
    failed: Packet | None,
    session: Callable[[Tuning], AbstractContextManager[Receive]],
    cut: bool = False,
) -> str | None:
    """One sentence, or None if the samples support none.

    Args:
        failed: A packet that was found, but failed its CRC, if any was.
        cut: Whether the receiver found a packet that a stretch's edge cuts.
    """
    excerpt = heard.samples
    if heard.longest * tuning.ratio < 7 * tuning.fft_size:
        return "the recording is shorter than any packet"
    if (excerpt == excerpt[0]).all():
        return "all samples are the same, so the radio delivered nothing"
    if recording.likelier_datatype and not failed:
        likelier = recording.likelier_datatype
        return (
            f"the bytes look like {likelier}, not {recording.datatype}; try --datatype {likelier}"
        )
    if not (np.ptp(excerpt.real) and np.ptp(excerpt.imag)) or (excerpt.real == excerpt.imag).all():
        return "the samples are real, and decoding needs complex ones, with both I and Q"
    for flags, other in _alternatives(tuning):
        # A warning about these settings would be taken for one about the user's.
        quiet = warnings.catch_warnings(action="ignore", category=IciwinWarning)
        with quiet, suppress(IciwinError), session(other) as receive:
            if any(packet.ok for packet in receive(np.concatenate([*other.apply([excerpt])]))):
                return f"packets are decoded with {flags}"
    pool: Any = tuning.standard
    if failed and pool.slotted:
        link = sidelink_of(pool, tuning.fft_size)
        with suppress(IciwinError):
            if doubt := link.resolve(failed.transmission, with_control=True).doubt():
                return f"the control is read; {doubt}"
        wrong = "--carrier-hz or " * pool.carrier_phase + "a flag of the pool is wrong"
        return f"the control is read, so either {wrong}, or the MCS is too high for this signal"
    if failed:
        return "the preambles are those of 802.11, but the data are too weak or of a later format"
    if spacing := _spacing(excerpt, tuning.sample_rate):
        check = "--sample-rate and --standard"
        if spacing == tuning.standard.spacing_hz:
            check = "that the channel is at the recording's centre, or at --carrier-hz"
            check += ", and check the pool's flags" * pool.slotted
            check += ", such as --pscch-scrambling-id" * hasattr(pool, "pscch_scrambling_id")
        name = _SPACINGS[spacing][1]
        return f"at this rate, the samples look like OFDM with a spacing of {name}; check {check}"
    return "no OFDM of these standards shows; check --sample-rate, the frequency and the gain"


def _alternatives(tuning: Tuning) -> Iterator[tuple[str, Tuning]]:
    """Other settings that the recording can hold, each with its flags, the likeliest first."""
    stated = tuning.standard
    changes: list[tuple[str, dict[str, Any]]] = [
        ("I and Q swapped; " + ("drop" if tuning.swap_iq else "add") + " --swap-iq",
         {"swap_iq": not tuning.swap_iq})
    ]  # fmt: skip
    usual = [{"name": n, **x} for n in sorted(STANDARDS) for x in STANDARDS[n].usual_pools()]
    for pool in sorted(usual, key=lambda pool: pool["name"] != stated.name):
        flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in pool.items())
        with suppress(IciwinError):
            agreed = stated.given() if pool["name"] == stated.name else {}
            if (standard := resolve_standard(agreed | pool)) != stated:
                changes.append((flags.replace("--name", "--standard"), {"standard": standard}))
    rates = dict.fromkeys((tuning.sample_rate / 2, tuning.sample_rate * 2, *_USUAL_RATES))
    for rate in (rate for rate in rates if rate != tuning.sample_rate):
        changes.append((f"--sample-rate {rate / 1e6:g}e6", {"sample_rate": rate}))
    for flags, change in changes:
        try:
            yield flags, replace(tuning, **change)
        except IciwinError:
            continue


def _spacing(samples: Samples, sample_rate: float) -> float | None:
    """The carrier spacing at whose lag the samples repeat once a symbol, as prefixes make them."""
    samples, clarity = samples / abs(samples).max(), {}
    for spacing, (stretch, _) in _SPACINGS.items():
        lag, size = round(sample_rate / spacing), fft.next_fast_len(4 * len(samples))
        if 2 * _HARMONICS < lag < len(samples) / 8:
            power = abs(fft.fft(np.vecdot(samples[:-lag], samples[lag:]), size)) ** 2
            lines = np.rint(np.arange(1, _HARMONICS + 1) * size * spacing / (stretch * sample_rate))
            nearby = power[int(lines[0]) // 2 : int(lines[-1])]
            clarity[spacing] = power[lines.astype(int)].mean() / (np.median(nearby) + 1e-30)
    best = max(clarity, key=clarity.__getitem__, default=None)
    return best if best and clarity[best] > _CLEAR_PREFIX else None
