"""Whether a file's signal has the phase that its `carrier_hz` would undo.

Files often state their carrier frequency as a mere label, and releases before 0.3 ignored it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from iciwin import Config, IciwinWarning, Result
from iciwin._contract import carrier_phases
from iciwin_cli._files.layout import active_places
from iciwin_cli._files.recording import Recording

Receive = Callable[[Config, dict[str, Any]], Result]

_IGNORED = IciwinWarning(
    "doubtful_file",
    "ignoring carrier_hz, because the first frame fits better without the phase that NR puts on "
    "each symbol; give --carrier-hz to undo that phase all the same",
)


def without_absent_phase(recording: Recording, receive: Receive) -> Recording:
    """Without its `carrier_hz`, if the first frame is the better for it."""
    config = recording.config
    if not config.carrier_hz or recording.form not in ("response", "pilot_grid"):
        return recording
    plain = config.model_copy(update={"carrier_hz": None})
    request = recording.request(*next(recording.spans()))
    if recording.form == "response":
        absent = _steps(plain, request) < _steps(config, request)
    else:
        request |= {"outputs": ["effective_sinr_db"]}
        absent = _sinr_db(receive(plain, request)) > _sinr_db(receive(config, request))
    if not absent:
        return recording
    return replace(recording, config=plain, doubts=[*recording.doubts, _IGNORED])


def _steps(config: Config, request: dict[str, Any]) -> float:
    """The power of the response's change from symbol to symbol, with the known factors undone."""
    response = request["response"]
    if response.shape[-1] == config.fft_size:
        response = response[..., active_places(config)]
    prefixes = request.get("cp_lengths", np.full(len(response), config.cp_length))
    phases = carrier_phases(config, prefixes) * np.exp(
        1j * np.angle(request.get("symbol_gains", 1))
    )
    return float(np.sum(abs(np.diff(response.T * phases.conj())) ** 2))


def _sinr_db(result: Result) -> float:
    return float(np.mean(np.asarray(result.effective_sinr_db)))
