"""A received frame as a Result's fields."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import Request
from iciwin._receiver.demodulators.joint.requests.inputs import Span
from iciwin._receiver.demodulators.joint.results.reception import Heard, Reception
from iciwin._receiver.quality import effective_sinr_db

# A nested function's annotations are evaluated in every call, so these are made once.
_Array = NDArray[Any]
_Maker = Callable[[Heard], _Array]


def outputs(
    request: Request, span: Span, reception: Reception, offset: float, ready: dict[str, Any]
) -> dict[str, Any]:
    """What the request asks for, in its carrier order, precision and number of axes.

    Args:
        offset: The frequency offset that was taken out before the frame was received.
        ready: Fields that have been made already.
    """
    frame, active = reception.frame, span.active

    def each(make: _Maker, axis: int = -1) -> _Array:
        """One sender's array, or all of them on an axis before the carriers."""
        parts = [make(sender) for sender in reception.senders]
        array = np.stack(parts, axis - 1) if request.senders else parts[0]
        array = array[..., active] if axis == -1 else array[..., active, :]
        return span.carriers.present(array, request.width, axis)

    def llr(sender: Heard) -> _Array:
        own, max_qm = sender.llr, max(frame.max_qm)
        missing = max_qm - own.shape[2]
        return np.pad(own, ((0, 0), (0, 0), (0, missing))) if missing > 0 else own

    def response(sender: Heard) -> _Array:
        level = sender.response
        if offset:
            middles = (frame.starts + (frame.grid.fft_size - 1) / 2) / frame.grid.fft_size
            level *= np.exp(2j * np.pi * offset * middles)[:, None, None]
        return level if level.shape[1] > 1 else level[:, 0]

    def sinr_db() -> _Array:
        pairs = zip(reception.senders, frame.senders, strict=True)
        parts = [effective_sinr_db(heard.variance, stated.bits) for heard, stated in pairs]
        return np.stack(parts, 1) if request.senders else parts[0]

    def doppler() -> Any:
        shifts = [
            s.doppler - abs(s.frequency_offset) + abs(s.frequency_offset + offset * s.heard)
            for s in reception.senders
        ]
        return np.array(shifts) if request.senders else shifts[0]

    makers: dict[str, Callable[[], Any]] = {
        "symbols": lambda: each(lambda sender: sender.symbols),
        "variance": lambda: each(lambda sender: sender.variance),
        "gain": lambda: each(lambda sender: 1 / (1 + sender.variance)),
        "llr": lambda: each(llr, -2),
        "effective_sinr_db": sinr_db,
        "response": lambda: each(response),
        "doppler": doppler,
        "noise_variance": lambda: reception.noise_variance,
    }
    fields = {name: ready[name] if name in ready else makers[name]() for name in request.outputs}
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            if request.single:
                value = value.astype(np.complex64 if value.dtype.kind == "c" else np.float32)
            fields[name] = value if request.batched else value[0, ...]
    return fields
