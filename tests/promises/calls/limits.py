"""Large requests against a service's default limits, which look only at shapes."""

import numpy as np

from iciwin import Config, IciwinError
from tests.promises.calls.link import pick

try:
    from iciwin._contract import parse_request
    from iciwin._wire import Limits
except ImportError:  # the first release
    from iciwin._limits import Limits
    from iciwin._request import parse_request


def large_request(rng):
    size = pick(rng, 64, 256, 1021, 1024, 4096, 8192)
    blocks, columns = int(2 ** rng.uniform(0, 13)), pick(rng, 1, 8, 24, 64)
    config = {
        "fft_size": size,
        "noise_variance": 1,
        "cp_length": 16,
        "modulation": "qpsk",
        "band": pick(rng, 1, 3, 3, 9, 31),
        "window": pick(rng, "subspace", "subspace", "oja", "exact") if size <= 1024 else "subspace",
        "equalizer": pick(rng, "one_tap", "banded", "mmse", "iterative"),
    }

    def ones(*shape):
        return np.broadcast_to(np.float32(1), (blocks, *shape))

    paths = dict.fromkeys(("gain", "delay", "doppler"), ones(columns))
    channels = {"taps": ones(size, columns), "response": ones(size), "paths": paths}
    form = pick(rng, *channels, "pilot_grid")
    request = {form: channels.get(form, ones(size)), "received": ones(size)}
    request["outputs"] = pick(rng, "symbols", "sinr_db")
    try:
        Limits().check(parsed := Config(**config), parse_request(parsed, request), binary=True)
    except IciwinError:
        return "refused"
    return "right"
