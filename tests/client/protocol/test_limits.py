"""Batches that are too large, and limits that splitting cannot help with."""

import numpy as np
import pytest

from iciwin import Receiver, RequestError
from iciwin_client import LimitError
from tests.client.guarded import MAX_BLOCKS, MAX_BODY_BYTES, MAX_SESSIONS, TOKENS
from tests.client.samples import CONFIG, assert_same, assert_same_state, request


@pytest.mark.parametrize(("form", "blocks"), [("taps", 450), ("paths", 201), ("matrix", 150)])
def test_an_oversized_batch_gives_the_local_result(limited, receiver, form, blocks):
    large, small = request(blocks, form=form), request(3)
    assert blocks > MAX_BLOCKS or large[form].nbytes > MAX_BODY_BYTES
    with limited.session(CONFIG) as session, session.stream() as stream:
        assert_same(session.process(**large), receiver.process(**large))
        requests = [small, large, small]
        for result, fields in zip(stream.map(requests), requests, strict=True):
            assert_same(result, receiver.process(**fields))


def test_a_split_batch_with_a_bad_block_changes_nothing(limited, receiver):
    bad = request(450)
    bad["received"][430, 5] = np.nan
    with limited.session(CONFIG) as session:
        for each in (session, receiver):
            each.process(**request(3))
            with pytest.raises(RequestError, match=r"received: .*\[430, 5\]"):
                each.process(**bad)
        assert_same_state(session, receiver)


def test_a_refusal_of_a_later_piece_undoes_the_earlier_ones(limited, receiver):
    bad = request(450, form="paths")
    bad["paths"]["delay"][430, 1] = 1000
    with limited.session(CONFIG) as session:
        assert_same(session.process(**request(3)), receiver.process(**request(3)))
        with pytest.raises(RequestError, match=r"paths\.delay: .*\[30, 1\].* from 400"):
            session.process(**bad)
        assert_same_state(session, receiver)


@pytest.mark.parametrize(
    ("size", "blocks", "limit"), [(16, 201, "max_blocks"), (256, 100, "max_body_bytes")]
)
def test_a_response_is_never_split(limited, size, blocks, limit):
    with limited.session(CONFIG, fft_size=size) as session, session.stream() as stream:
        for way in (session, stream):
            with pytest.raises(LimitError, match=limit) as caught:
                way.process(**request(blocks, form="response", size=size))
            assert caught.value.limit == limit
        assert_same_state(session, Receiver(CONFIG, fft_size=size))


def test_a_block_that_is_too_large_alone(limited):
    with limited.session(CONFIG, fft_size=256) as session:
        with pytest.raises(LimitError) as caught:
            session.process(matrix=np.ones((2, 256, 256), complex))
        assert (caught.value.maximum, session.next_seq) == (MAX_BODY_BYTES, 0)


def test_a_lasting_limit_is_not_waited_out(limited, caplog):
    caplog.set_level("INFO", "iciwin_client")
    sessions = [limited.session(CONFIG) for _ in range(MAX_SESSIONS)]
    with pytest.raises(LimitError, match="max_sessions"):
        limited.session(CONFIG)
    assert "retrying" not in caplog.text
    for session in sessions:
        session.delete()


def test_a_passing_limit_is_waited_for_and_then_named(connect, guarded, limited, caplog):
    caplog.set_level("INFO", "iciwin_client")
    hasty = connect(guarded.url, token=TOKENS[0], verify=guarded.certificate, retry_for=0.1)
    with limited.session(CONFIG) as session, session.stream(), session.stream():
        with pytest.raises(LimitError) as caught:
            hasty.attach(session.id).stream()
        assert (caught.value.limit, caught.value.status) == ("max_streams", 429)
    assert "retrying" in caplog.text
