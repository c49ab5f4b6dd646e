"""Chooses the reading of a file's arrays, or refuses where more than one stays likely."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache

from iciwin._contract import SIGNALS
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.layout import evidence
from iciwin_cli._files.layout.axes import AXES, MIN_FFT_SIZE, Known, Reading, Shape, readings_of
from iciwin_cli._files.layout.messages import no_fit, several_fit

_WEIGHED = 48  # readings, beyond which the values are not looked at
_OUTER = ("slot", "block", "antenna", "sender")
_ACROSS = ("sample", "carrier", "row")

_Parts = Callable[[Reading], evidence.Arrays]


def choose_reading(arrays: evidence.Arrays, known: Known) -> tuple[Reading, list[str]]:
    """The reading of these arrays, and any doubt about it. A channel must come first."""
    shapes = _shapes(arrays)
    real = [n for n, array in arrays.items() if n in shapes and array.dtype.kind != "c"]
    every = list(readings_of(shapes, real, known))
    if not every:
        raise FileError(no_fit(shapes, real, known))

    @cache
    def sample(identity: int) -> evidence.Arrays:
        return evidence.sample(next(r for r in every if id(r) == identity), arrays)

    def parts(reading: Reading) -> evidence.Arrays:
        return sample(id(reading))

    readings = _by_shapes(_by_senders(every, parts, known), shapes, known)
    if 1 < len(readings) <= _WEIGHED:
        readings = _by_antennas(_by_channel(readings, parts, known), parts)
    sizes = {r.fft_size for r in readings}
    readings = _by_settings(readings, known)
    likely = _likely(readings, shapes, known, parts)
    if len(likely) > 1:
        raise FileError(several_fit(shapes, likely))
    reading, doubts = likely[0], []
    plain = _plain_readings(shapes, known)
    if len(plain) == 1 and plain[0] in every and plain[0] != reading:
        # Release 0.1 took this one, so it takes more than usual sizes to pass it over.
        first = every[every.index(plain[0])]
        if not evidence.smoother(parts(reading), parts(first), known.prefix):
            if evidence.smoother(parts(first), parts(reading), known.prefix):
                return first, [_doubt(shapes, first, reading)]
            if known.prefix <= first.fft_size:
                doubts = [_doubt(shapes, reading, first)]
    _check_size(reading, known, sizes)
    return reading, doubts


def _doubt(shapes: Mapping[str, Shape], taken: Reading, other: Reading) -> str:
    return f"taking the first of these: {several_fit(shapes, [taken, other])}"


def plain_reading(arrays: evidence.Arrays, known: Known) -> Reading:
    """The documented order if it fits, or else the only one that does, with no value looked at."""
    if len(readings := _plain_readings(shapes := _shapes(arrays), known)) != 1:
        raise FileError(several_fit(shapes, readings) if readings else no_fit(shapes, (), known))
    return readings[0]


def _shapes(arrays: evidence.Arrays) -> dict[str, Shape]:
    return {name.partition(".")[0]: array.shape for name, array in arrays.items()}


def _plain_readings(shapes: Mapping[str, Shape], known: Known) -> list[Reading]:
    """Of one slot at one antenna, with a known channel, whole FFTs and no axis `iq`."""
    if "pilot_grid" in shapes or "waveform" in shapes:
        return []
    readings = readings_of(shapes, (), replace(known, antennas=1, active=()))
    documented = _keep([r for r in readings if r.slots == 1], lambda r: _is_documented(r, known))
    return _keep(documented, lambda r: _is_documented(r, known) and _has_every_axis(r, shapes))


def _keep(readings: list[Reading], clue: Callable[[Reading], object]) -> list[Reading]:
    """A clue that every reading fails tells nothing; a later check names that fault."""
    return [reading for reading in readings if clue(reading)] or readings


def _by_senders(readings: list[Reading], parts: _Parts, known: Known) -> list[Reading]:
    """Slots with their own pilots have the shapes of as many senders at as many antennas."""
    alone = [r for r in readings if r.senders == 1]
    several = [r for r in readings if r.senders > 1]
    if not any(_is_documented(r, known) or _direction(r) for r in alone):
        return _keep(readings, lambda r: r.senders > 1 and _direction(r))
    heard = {
        r.orders["pilot_grid"] for r in several[:_WEIGHED] if evidence.hears_senders(parts(r), r)
    }
    return [r for r in several if r.orders["pilot_grid"] in heard] or alone


def _by_shapes(readings: list[Reading], shapes: Mapping[str, Shape], known: Known) -> list[Reading]:
    # A real signal is most likely I and Q. If the signal is not, nothing else is without need.
    if not any(map(_signal_in_parts, readings)):
        fewest = min(map(_in_parts, readings))
        readings = _keep(readings, lambda r: _in_parts(r) == fewest)
    readings = _keep(readings, lambda r: _signal_in_parts(r) or _is_plain(r, known))
    readings = _keep(readings, lambda r: "waveform" in shapes and _signal_in_parts(r))
    return _keep(readings, lambda r: _is_documented(r, known) or _direction(r) is not None)


def _by_channel(readings: list[Reading], parts: _Parts, known: Known) -> list[Reading]:
    """Along the true carrier axes, the signal is strong where the channel is."""
    fits: dict[object, float] = {}
    for reading in readings:
        for fit in evidence.channel_fits(parts(reading), reading.fft_size, known.active).values():
            fits[_carrier_axes(reading)] = max(fit, fits.get(_carrier_axes(reading), -1))
    best = max(fits.values(), default=0)
    return _keep(readings, lambda r: best < 0.5 or fits.get(_carrier_axes(r), 1) > 0.4 * best)


def _by_antennas(readings: list[Reading], parts: _Parts) -> list[Reading]:
    """Antennas hear the same symbols, and slots or blocks do not."""
    shared = [r for r in readings if evidence.share_symbols(parts(r))]
    settled = {_carrier_axes(reading) for reading in shared}
    return [r for r in readings if r in shared or _carrier_axes(r) not in settled]


def _by_settings(readings: list[Reading], known: Known) -> list[Reading]:
    readings = _keep(readings, lambda r: known.prefix <= r.fft_size)
    # A carrier of N itself is the mark of one-based indices, for which the error is clearer.
    return _keep(readings, lambda r: max(map(abs, known.active), default=0) <= r.fft_size)


def _likely(
    readings: list[Reading], shapes: Mapping[str, Shape], known: Known, parts: _Parts
) -> list[Reading]:
    """The documented order, and whatever else is as likely in a file of this kind."""
    documented = [r for r in readings if _is_documented(r, known)]
    if not any(map(_signal_in_parts, documented)):
        # As in a request, a lone matrix of taps is one block, not many blocks of one delay.
        documented = _keep(documented, lambda r: _has_every_axis(r, shapes))
    if not documented:
        return readings
    first = documented[0]
    others = [r for r in readings if not _is_documented(r, known)]
    if known.matlab and (
        clear := [r for r in others if _usual(r, known) - _usual(first, known) == 2]
    ):
        return clear
    return documented + [r for r in others[:_WEIGHED] if _is_rival(r, first, known, parts)]


def _is_rival(other: Reading, documented: Reading, known: Known, parts: _Parts) -> bool:
    if _carrier_axes(other) == _carrier_axes(documented):
        return evidence.share_symbols(parts(other)) is None
    lead = _usual(other, known) - _usual(documented, known)
    if lead < 0 or (lead == 0 and _direction(other) != "carriers first"):
        return False
    unsized_pilots = "pilot_grid" in other.orders and other.fft_size != documented.fft_size
    if lead > 0 or known.matlab or unsized_pilots:
        return not evidence.more_physical(parts(documented), parts(other), known.prefix)
    return evidence.less_physical(parts(documented), parts(other), known.prefix)


def _check_size(reading: Reading, known: Known, sizes: set[int]) -> None:
    """A demodulator's grid leaves out the inactive carriers, and then does not show N."""
    size, other_order = reading.fft_size, not _is_documented(reading, known)
    timed = not {"response", "pilot_grid"}.isdisjoint(reading.orders)
    odd = other_order and not _is_usual_size(size) and (timed or len(sizes) > 1)
    resource_blocks = size % 12 == 0 and (other_order or 4 * known.prefix > size)
    listed = len(known.active) in sizes and (len(known.active) != size or size.bit_count() > 1)
    if not known.fft_size and (odd or (timed and (resource_blocks or listed))):
        raise FileError(
            f"fft_size: an axis of {len(known.active) if listed else size} carriers may hold only "
            "the active ones; give --fft-size" + ", and if so --active-carriers" * (not listed),
            field="fft_size",
        )


def _is_usual_size(size: int) -> bool:
    return size >= 2 * MIN_FFT_SIZE and size // (size & -size) in (1, 3)


def _usual(reading: Reading, known: Known) -> int:
    """From 0 to 2: whether radios have such an FFT, and such a prefix for it."""
    return _is_usual_size(reading.fft_size) + (4 * known.prefix <= reading.fft_size)


def _is_documented(reading: Reading, known: Known) -> bool:
    return set(reading.reordered()) <= set(known.orders)


def _is_plain(reading: Reading, known: Known) -> bool:
    return reading.slots == 1 and reading.antennas == (known.antennas or 1)


def _in_parts(reading: Reading) -> int:
    return sum("iq" in order for order in reading.orders.values())


def _signal_in_parts(reading: Reading) -> bool:
    return any("iq" in reading.orders.get(name, ()) for name in SIGNALS)


def _carrier_axes(reading: Reading) -> object:
    """The same for readings that differ only in which axes are slots, blocks and antennas."""
    return tuple(tuple(a not in _OUTER and a for a in order) for order in reading.orders.values())


def _direction(reading: Reading) -> str | None:
    """Tools put the carriers at one end of every array and the slots at the other; else None."""
    ends = set()
    for order in reading.orders.values():
        axes = [a for a in order if a in (*_OUTER, *_ACROSS)]
        if "iq" in order[1:-1]:
            return None
        if len(axes) < 2 or set(axes).isdisjoint(_ACROSS):
            continue
        ends.add("carriers first" if axes[0] in _ACROSS else "carriers last")
        rest = axes[1:][::-1] if axes[0] in _ACROSS else axes[:-1]
        if "slot" in rest[1:] or not set(rest).isdisjoint(_ACROSS):
            return None
    return None if len(ends) > 1 else next(iter(ends), "carriers last")


def _has_every_axis(reading: Reading, shapes: Mapping[str, Shape]) -> bool:
    name, shape = next(iter(shapes.items()))
    sizes = {"slot": reading.slots, "antenna": reading.antennas, "sender": reading.senders}
    axes = [axis for axis in AXES[name] if sizes.get(axis) != 1]
    if len(shape) == len(axes):
        return "block" not in axes or shape[axes.index("block")] == reading.blocks
    return len(shape) == len(axes) - 1 and reading.blocks == 1
