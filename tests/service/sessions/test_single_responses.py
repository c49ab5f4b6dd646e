"""One response a request: a service remembers the earlier ones as a Receiver does."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from iciwin import Receiver, SequenceError
from iciwin_client import Client
from tests.signals.estimates import Run
from tests.support import Server

RUN = Run(48, error=1, antennas=2, snr_db=22)
REQUESTS = [
    {"response": RUN.response[block], "received": RUN.received[block], "new_frame": block == 40}
    for block in range(48)
]


@pytest.fixture(scope="module")
def expected():
    receiver = Receiver(RUN.config)
    symbols = [receiver.process(**each).symbols for each in REQUESTS]
    assert np.mean(abs(symbols - RUN.sent)[12:40] > 0.32) < 0.01
    return symbols


def test_rest_and_a_stream_with_waiting_requests_give_the_same_bits(service_url, expected):
    with Client(service_url) as client:
        with client.session(RUN.config) as session:
            assert_equal([session.process(**each).symbols for each in REQUESTS], expected)
        with client.session(RUN.config) as session, session.stream() as stream:
            assert_equal([result.symbols for result in stream.map(REQUESTS)], expected)


def test_they_outlive_a_kill_and_a_resend_counts_once(tmp_path, expected):
    store = "--store", f"sqlite:///{tmp_path / 'sessions.db'}"
    with Server(*store) as server, Client(server.url) as client:
        session = client.session(RUN.config)
        for each in REQUESTS[:25]:
            session.process(**each)
        server.kill()
    with Server(*store) as server, Client(server.url) as client:
        session = client.attach(session.id)
        with pytest.raises(SequenceError):
            session.process(**REQUESTS[24] | {"new_frame": True}, seq=24)
        symbols = [session.process(**REQUESTS[seq], seq=seq).symbols for seq in range(24, 48)]
    assert_equal(symbols, expected[24:])
