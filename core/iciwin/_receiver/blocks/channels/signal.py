"""`received`, `samples` or `waveform`, brought to the form that the equalizers take."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import MAX_MAGNITUDE, Config, Request, check_values, read_only
from iciwin._receiver import waveform
from iciwin._receiver.blocks.channels.base import Blocks
from iciwin._receiver.blocks.channels.transform import Transform
from iciwin_kernels._elementwise import within
from iciwin_kernels._equalizers.arrays import Signal

_NO_PILOTS = read_only(np.empty((0, 0)), np.complex128)


def check_active(field: str, array: NDArray[Any], transform: Transform) -> None:
    """Refuse bad values on a caller's active carriers, and name the place as the caller would."""
    carriers = transform.carriers
    check_values(field, carriers.present(carriers.rising(array), array.shape[-1]))


def _is_sound(values: NDArray[np.complex128]) -> bool:
    return within(values.ravel().view(np.float64), MAX_MAGNITUDE / 2)


class Listener:
    """One request's signal, converted a few blocks at a time."""

    def __init__(self, config: Config, request: Request, transform: Transform) -> None:
        self._config, self._transform, arrays = config, transform, request.arrays
        self._field = "received" if "received" in arrays else "samples"
        self._given = arrays.get(self._field)
        if "waveform" in arrays:
            prefixes = waveform.prefixes(config, request)
            heard = waveform.checked_waveform(request, config.fft_size, prefixes)
            self._given = waveform.cut(heard, config, prefixes, config.fft_offset)
        self._pilots = arrays.get("pilots")
        if self._pilots is not None:
            check_values("pilots", self._pilots)
        # A matrix of the active carriers does not say what leaks to the others.
        self._deaf = request.form == "matrix" and arrays["matrix"].shape[-1] < config.fft_size

    def hear(self, blocks: Blocks) -> Signal | None:
        """Some of the blocks, if there is a signal. Bad values on inactive carriers become 0."""
        if self._given is None:
            return None
        transform, values = self._transform, self._given[blocks]
        values = values.reshape(len(values), self._config.antennas, -1)
        in_time, active = self._field == "samples", transform.layout.active
        values = read_only(values if in_time else transform.load(values), np.complex128)
        if not _is_sound(values):
            if in_time:
                check_values("samples", self._given)
            else:
                kept = np.where((active > 0) | (np.abs(values) <= MAX_MAGNITUDE), values, 0)
                values = read_only(kept, np.complex128)
                if not _is_sound(read_only(values[..., transform.places], np.complex128)):
                    check_active("received", self._given, transform)
        if in_time and len(transform.layout.nearest):
            values, in_time = transform.from_fft(np.fft.fft(values, norm="ortho")), False
        elif not in_time and self._config.fft_offset:
            values = values * transform.ramp
        if transform.is_small:
            values = values * transform.twist
        if self._deaf:
            values = values * active
        if values.flags.writeable:
            values = read_only(values, np.complex128)
        known = self._pilots
        pilots = _NO_PILOTS if known is None else read_only(known[blocks], np.complex128)
        return Signal(values, in_time, pilots)
