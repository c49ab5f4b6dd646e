"""A program on the Python client of release 0.1, which test_released_client.py runs."""

import sys

import numpy as np

import iciwin
from iciwin_client import Client


def same(first, second):
    for name in ("window", "symbols", "variance", "sinr_db"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


def main(url, frames_id, blind_id):
    from iciwin._state import from_document

    assert iciwin.__version__ == "0.1.0"
    rng = np.random.default_rng(0)
    config = {"fft_size": 64, "noise_variance": 1e-3, "modulation": "qpsk", "cp_length": 8}
    taps = 1 + 0.1 * rng.normal(size=(300, 64, 2))
    received = rng.normal(size=(300, 64)) + 0j
    few = {"taps": taps[:4], "received": received[:4]}
    with Client(url) as client:
        # An export is one that its own Receiver imports, and carries on to the bit.
        for window, arrays in [("subspace", 2), ("oja", 5), ("max_sinr", 1)]:
            first, second = (client.session(config, window=window) for _ in range(2))
            first.process(**few)
            state = first.export_state()
            assert len(state["statistics"]) == arrays
            assert from_document(state, first.config, state["statistics"]).next_seq == 4
            second.import_state(state)
            with second.stream() as stream:
                same(first.process(**few), stream.process(**few))
            second.reset()
            assert second.inspect().next_seq == 8

        # A batch above max_work is split finely enough.
        costly = {"equalizer": {"method": "iterative", "iterations": 20}}
        first, second = (client.session(config | costly) for _ in range(2))
        whole = first.process(taps=taps, received=received)
        for block in range(3):
            one = second.process(taps=taps[block], received=received[block])
            np.testing.assert_array_equal(one.symbols, whole.symbols[block])
        assert whole.next_seq == 300

        # Delays in seconds get a warning, which it passes over.
        paths = {"gain": [1, 0.5], "delay": [1e-7, 2e-6], "doppler": [0.01, 0.02]}
        assert client.session(config).process(paths=paths, received=received[0]).next_seq == 1

        # Sessions that it could not have made are listed, attached to and moved.
        assert {frames_id, blind_id} < {info.id for info in client.sessions()}
        for session in map(client.attach, (frames_id, blind_id)):
            session.import_state(session.export_state())
        try:
            client.attach(frames_id).process(taps=np.ones((32, 1)))
        except iciwin.RequestError as error:
            print(error.field)


if __name__ == "__main__":
    main(*sys.argv[1:])
