"""Local, REST and WebSocket results agree, however the stream is cut."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from iciwin import Receiver
from iciwin_client._protocol.batches import join
from tests.client.samples import (
    BLOCK_OUTPUTS,
    CONFIG,
    assert_same,
    assert_same_state,
    cut,
    link,
    request,
)

# One signal serves every setting here, whether or not that describes it.
pytestmark = pytest.mark.filterwarnings("ignore:poor_fit")


@pytest.mark.parametrize(
    ("form", "settings"),
    [
        ("taps", {}),
        ("taps", {"preset": "paper"}),
        ("taps", {"window": "exact", "equalizer": "one_tap"}),
        ("matrix", {"window": "max_sinr", "equalizer": "mmse", "band": 5}),
        ("paths", {"equalizer": "banded", "active_carriers": range(-5, 6)}),
        ("paths", {"window": {"method": "fixed", "shape": "hamming"}, "carrier_order": "centered"}),
    ],
)
def test_any_cut_over_any_transport_equals_one_local_batch(client, form, settings):
    whole = request(60, form=form) | {"outputs": BLOCK_OUTPUTS}
    receiver = Receiver(CONFIG, **settings)
    expected = receiver.process(**whole)
    rng = np.random.default_rng(1)
    for transport in ("rest", "stream", "map", "mixed"):
        edges = [0, *sorted(rng.choice(range(1, 60), 9, replace=False)), 60]
        pieces = [cut(whole, slice(*pair)) for pair in pairwise(edges)]
        with client.session(CONFIG, **settings) as session, session.stream() as stream:
            assert session.config == receiver.config
            if transport == "map":
                results = list(stream.map(pieces))
            else:
                ways = {"rest": [session], "stream": [stream], "mixed": [session, stream]}[
                    transport
                ]
                results = [ways[k % len(ways)].process(**p) for k, p in enumerate(pieces)]
            assert_same(replace(join(results), warnings=expected.warnings), expected)
            assert_same_state(session, receiver)


def test_every_kind_of_argument_gives_the_local_result(client):
    arrays = link(6)
    taps, received = arrays["taps"], arrays["received"]
    requests = [
        {"taps": taps[0], "received": received[0]},
        {"taps": taps[:1], "samples": arrays["samples"][:1]},
        {"taps": taps.astype(np.complex64), "received": received.astype(np.complex64)},
        {"taps": np.asfortranarray(taps)[::2], "received": received[::-2]},
        {"taps": taps.real.tolist(), "received": np.ones((6, 16), np.uint8)},
        {"taps": taps.astype(">c16"), "received": received, "first_delay": np.int64(-1)},
        {"taps": taps[..., :1]},
        {"taps": taps, "received": received, "outputs": [], "matrix": None},
        {"taps": taps, "received": received, "outputs": "LLR", "modulation": "16QAM"},
        {"taps": taps, "received": received, "noise_variance": np.float32(0.1)},
        {"taps": taps, "received": received, "estimate_error_variance": 0.01},
        {"taps": taps, "received": received, "pilots": arrays["sent"][:, [2, 9]]},
        {"response": arrays["response"], "received": received},
        {"paths": cut(arrays["paths"], 0), "received": received[0]},
    ]
    receiver = Receiver(CONFIG, pilot_carriers=[2, 9])
    with client.session(receiver.config) as session, session.stream() as stream:
        for fields in requests:
            for way in (session, stream):
                assert_same(way.process(**fields), receiver.process(**fields))


def test_a_field_that_overrides_its_preset_with_nothing_stays_so(client):
    fields = {"preset": "802.11p", "noise_variance": 1e-3, "pilot_carriers": []}
    with client.session(fields) as session:
        assert session.config == Receiver(fields).config


def test_results_are_the_callers_to_change(session):
    result = session.process(**request(2))
    assert result.symbols.flags.writeable
