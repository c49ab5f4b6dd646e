"""The in-process receiver."""

import hashlib
import threading
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from iciwin._contract import (
    Config,
    ConfigError,
    Request,
    RequestFields,
    RequestParser,
    Result,
    SequenceError,
    issue_warnings,
    resolve_config,
    shown,
)
from iciwin._receiver.state import State


class Receiver:
    """Equalizes a stream of OFDM symbols, from their pilots or a channel estimate, and learns.

    Args:
        config: A Config, or a mapping of its fields.
        threads: How many threads share a large batch. Results do not depend on it.
        **fields: Config's fields, on top of `config`.

    >>> import numpy as np
    >>> receiver = Receiver(fft_size=16, noise_variance=1e-4)
    >>> shift = np.exp(2j * np.pi * 0.2 * np.arange(16) / 16)  # a fifth of a carrier spacing
    >>> samples = shift * np.fft.ifft(np.ones(16), norm="ortho")
    >>> result = receiver.process(taps=shift[:, None], samples=samples)
    >>> bool(np.allclose(result.symbols, 1, atol=1e-2))
    True
    """

    def __init__(
        self, config: Config | Mapping[str, Any] | None = None, *, threads: int = 1, **fields: Any
    ) -> None:
        # The engine loads Numba, which a program that only uses the client must not pay for.
        from iciwin._receiver.engine import Engine

        if not isinstance(threads, int) or threads < 1:
            raise ConfigError(f"threads: got {shown(threads)}, expected 1 or more", field="threads")
        self._engine = Engine(resolve_config(config, fields), threads)
        self._parser = RequestParser(self._engine.config)
        self._state = self._engine.initial_state()
        self._last: tuple[bytes, Result] | None = None
        self._lock = threading.Lock()

    @property
    def config(self) -> Config:
        """The configuration, with its preset and defaults filled in."""
        return self._engine.config

    @property
    def next_seq(self) -> int:
        """The index of the next block: how many have been processed."""
        return self._state.next_seq

    @property
    def window(self) -> NDArray[np.complex128]:
        """The current window, [fft_size]."""
        return self._engine.window(self._state)

    def process(self, **request: Unpack[RequestFields]) -> Result:
        """Update the window with each block's channel, and equalize the block.

        With a `standard`, give only `received`, as one whole slot of [14, carriers], or any stretch
        of `waveform`. The result then holds the `packets` that were found in it.

        Otherwise give exactly one channel form: `pilot_grid`, `response`, `taps`, `paths` or
        `matrix`. Only the `blind` window needs none.
        For a single block, leave the first axis off everywhere.
        An axis of carriers has all `fft_size`, or only the active ones. With several antennas,
        their axis follows the blocks' in the signal and in every form but `pilot_grid`.
        A request succeeds whole or changes nothing.

        Args:
            pilot_grid: [blocks, carriers], the known values of one frame, and 0 elsewhere. The
                channel is then estimated. [blocks, senders, carriers] states up to four senders or
                layers, and `bits_per_carrier`, `prior_llr` and the results then have that axis too.
            response: [blocks, carriers], diag(H) of consecutive symbols. Fewer than eleven are
                taken to go on from those of the request before, if they fit.
            new_frame: True if this `response` does not go on from the last one.
            taps: [blocks, fft_size, delays], the gain at each output sample for each delay.
            first_delay: The delay of column 0 of `taps`, in samples; may be negative.
            paths: `gain` at the block's first sample, `delay` in samples and `doppler` in carrier
                spacings, each [blocks, paths].
            matrix: [blocks, carriers, carriers], H in y = H x + z.
            received: [blocks, carriers], after the unitary FFT.
            samples: [blocks, fft_size], before the FFT, without the prefix.
            waveform: [samples] or [samples, antennas], from the first prefix on. With none of
                these three, only the window is updated.
            transmissions: With a `standard`: each sender's own keywords, as for `nr_sidelink` and
                its kin. Control channels are then not searched.
            cp_lengths: [blocks], each symbol's prefix, where they differ.
            symbol_gains: [blocks], a known factor on each symbol of a frame.
            bits_per_carrier: [blocks, carriers], with `pilot_grid`: 1, 2, 4, 6 or 8 on data, and
                0 elsewhere. Default: the modulation's, wherever there is no pilot.
            prior_llr: [blocks, carriers, bits], a decoder's extrinsic soft bits, for another pass
                over a frame. Such a pass advances `next_seq`, but nothing is learnt from it.
            pilots: [blocks, pilots], the known values, in the order of `pilot_carriers`.
            noise_variance: Replaces the configuration's, for this request. `pilot_grid` needs
                neither, and then estimates it.
            estimate_error_variance: Replaces the configuration's, for this request.
            modulation: Likewise.
            outputs: Which of Result's fields to return. Default: `window`, `symbols`, `variance`
                and `sinr_db`.
            seq: The index of the first block. Repeating the latest request then returns its
                result again, and changes nothing.

        Raises:
            RequestError: A field is unknown, or has a wrong shape or value.
            SequenceError: `seq` is not `next_seq`, and the request is no repeat.

        Warns:
            IciwinWarning: For each of the result's `warnings`.
        """
        return issue_warnings(self._process(request))

    def _process(self, request: Mapping[str, Any]) -> Result:
        parsed = self._parser.parse(request)
        with self._lock:
            if parsed.seq is not None and parsed.seq != self.next_seq:
                result = self._repeat(parsed)
            else:
                result, self._state = self._engine.run(self._state, parsed)
                self._last = None if parsed.seq is None else (_digest(parsed), deepcopy(result))
        return result

    def _repeat(self, request: Request) -> Result:
        if self._last is None or self._last[0] != _digest(request):
            raise SequenceError(f"seq: got {request.seq}, expected {self.next_seq}", self.next_seq)
        return deepcopy(self._last[1])

    def reset(self) -> None:
        """Forget all that was learnt, of the window and of the link. `next_seq` keeps counting."""
        with self._lock:
            self._state, self._last = self._engine.initial_state(self.next_seq), None

    def export_state(self) -> dict[str, Any]:
        """Everything learnt so far, in the versioned format that the service uses too."""
        return self._engine.export_state(self._state)

    def import_state(self, state: Mapping[str, Any]) -> None:
        """Carry on from an export with the same `fft_size`, `band` and window method.

        Raises:
            StateError: The export is damaged or does not fit; nothing has changed.
        """
        imported: State = self._engine.import_state(state)
        with self._lock:
            self._state, self._last = imported, None

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.export_state(), self._engine.threads)


def _restore(state: Mapping[str, Any], threads: int) -> Receiver:
    receiver = Receiver(state["config"], threads=threads)
    receiver.import_state(state)
    return receiver


def _digest(request: Request) -> bytes:
    layout = {name: (array.dtype.str, array.shape) for name, array in request.arrays.items()}
    options = [getattr(request, name) for name in Request.__slots__ if name != "arrays"]
    digest = hashlib.sha256(repr((layout, options)).encode())
    for array in request.arrays.values():
        digest.update(np.ascontiguousarray(array).data)
    return digest.digest()
