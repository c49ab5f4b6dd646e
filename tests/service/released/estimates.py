"""Prints the estimated work of many requests, by whichever release is on the path."""

from itertools import product

import numpy as np

from iciwin import Config, ConfigError

try:
    from iciwin._contract import parse_request
    from iciwin._wire.cost import work
except ImportError:
    from iciwin._cost import work
    from iciwin._request import parse_request

WINDOWS = ["fixed", "subspace", "oja", "exact", "max_sinr"]
EQUALIZERS = ["one_tap", "banded", "mmse", {"method": "banded", "epsilon": 1}]
EQUALIZERS += [{"method": "iterative", "iterations": count} for count in (1, 20)]
BLOCKS = 64


def ones(*shape):
    return np.broadcast_to(1.0, (BLOCKS, *shape))


def main():
    for size, band, window, equalizer in product(
        [8, 61, 1021, 1024, 8191, 8192], [1, 7, 31], WINDOWS, EQUALIZERS
    ):
        fields = {"band": band, "window": window, "equalizer": equalizer, "modulation": "256qam"}
        try:
            config = Config(fft_size=size, noise_variance=1, **fields)
        except (ConfigError, ValueError):
            continue
        channels = [{"taps": ones(size, delays)} for delays in (1, size)]
        channels += [{"matrix": ones(size, size)}]
        names = "gain", "delay", "doppler"
        channels += [{"paths": dict.fromkeys(names, ones(count))} for count in (1, 24, 380, 4096)]
        for channel, outputs in product(channels, ["window", "llr"]):
            request = parse_request(config, channel | {"received": ones(size), "outputs": outputs})
            shape = next(iter(request.arrays.values())).shape
            print(work(config, request), size, band, window, equalizer, *channel, shape, outputs)


if __name__ == "__main__":
    main()
