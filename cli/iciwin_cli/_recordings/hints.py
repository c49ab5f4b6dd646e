"""What a recording's samples suggest, when nothing in them was decoded.

Other settings are really tried, on the loudest few milliseconds, and are named only if a payload
then passes its CRC. Failing that, the samples' statistics may give a weaker hint. Where they
support none, none is given.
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
_RASTER_HZ = 5e6  # the ITS band's channels lie on it
_SHIFTS = (-1, 1, -2, 2, -3, 3, -4, 4)
# By 802.11p's MCS: an SNR in dB at which even a flat channel loses all packets of 100 bytes.
_LEAST_SNR_DB = (-3, 0, 0, 3, 5, 9, 13, 14)
_FALSE_ALARM_DB = 0  # SIGNAL has only a parity bit, so a weaker frame may be none
_CLIPPED = 0.02  # the share of values at the extremes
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
        whole = "the recording" if len(recording.stretches) == 1 else "each part of the recording"
        return f"{whole} is shorter than any packet"
    if (excerpt == excerpt[0]).all():
        return "all samples are the same, so the radio delivered nothing"
    if (likelier := recording.likelier_datatype) and not (failed or cut):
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
    if cut:  # the packet that failed may be the cut one
        return None if failed else "the only packets found are cut by the recording's edge or a gap"
    if failed and (tuning.standard.slotted or failed.snr_db >= _FALSE_ALARM_DB):
        return _of_a_failure(failed, tuning, excerpt)
    return _of_the_prefixes(tuning, excerpt)


def _of_a_failure(failed: Packet, tuning: Tuning, excerpt: Samples) -> str | None:
    pool: Any = tuning.standard
    if pool.slotted:
        link = sidelink_of(pool, tuning.fft_size)
        with suppress(IciwinError):
            if doubt := link.resolve(failed.transmission, with_control=True).doubt():
                return f"the control is read; {doubt}"
    values = excerpt.view(np.float32)
    if (share := np.mean((values == values.max()) | (values == values.min()))) > _CLIPPED:
        return f"{share:.0%} of the loudest samples are clipped; lower the radio's gain"
    if pool.slotted:
        wrong = "--carrier-hz or " * pool.carrier_phase + "a flag of the pool is wrong"
        return (
            f"the control is read, so {wrong}, or the data are too weak for their MCS, or damaged"
        )
    if failed.snr_db < _LEAST_SNR_DB[mcs := failed.transmission["mcs"]]:
        return f"a preamble is read, but its SNR of {failed.snr_db:.0f} dB is too low for MCS {mcs}"
    return None


def _of_the_prefixes(tuning: Tuning, excerpt: Samples) -> str:
    pool = tuning.standard
    if not (spacing := _spacing(excerpt, tuning.sample_rate)):
        return (
            "no OFDM of these standards shows; if a sender was on the air, check --sample-rate, "
            "the frequency and the gain"
        )
    seen = f"at this rate, the samples look like OFDM with a spacing of {_SPACINGS[spacing][1]}"
    if spacing != pool.spacing_hz:
        return f"{seen}; check --sample-rate and --standard"
    if not pool.slotted:
        return f"{seen}, but no whole frame of it was found"
    flag = ", such as --pscch-scrambling-id" * hasattr(pool, "pscch_scrambling_id")
    return f"{seen}, but no control was read with this centre and this pool's flags{flag}"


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
    for shift in (_RASTER_HZ * steps for steps in _SHIFTS if _RASTER_HZ * steps != tuning.shift_hz):
        side = f"{abs(shift) / 1e6:g} MHz {'above' if shift > 0 else 'below'}"
        changes.append((f"a --carrier-hz that is {side} --tuned-hz", {"shift_hz": shift}))
    if tuning.shift_hz:
        changes.append(
            ("the channel at the recording's centre; drop --carrier-hz", {"shift_hz": 0})
        )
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
