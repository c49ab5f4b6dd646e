"""Runs the small requests that wait on a stream as one batch, and answers each as if it were alone.

The kernels work on eight blocks at once, so a lone block costs as much as eight, and each request
would also cost a write. A block's result has the same bits however a stream is cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter, thread_time

import numpy as np

from iciwin._contract import Request, Result
from iciwin._wire import dumps, encode_result
from iciwin_service._sessions.jobs import Step
from iciwin_service._sessions.records import Receipt, digest, state_to_bytes
from iciwin_service._sessions.working_copy import Session

_FULL_BLOCKS = 8  # a request of so many fills the lanes by itself
_LARGEST_REPLY = 2**17  # replies are stored as receipts, since no state between them is known


def gains_from_company(request: Request, demands: dict[str, int]) -> bool:
    """Whether requests like this one may be joined, and are small enough to gain from it."""
    small = request.blocks < _FULL_BLOCKS and demands["max_reply_bytes"] <= _LARGEST_REPLY
    return small and not request.whole


@dataclass(slots=True)
class Gathering:
    """Consecutive requests with one layout, whose turn it is at their session."""

    session: Session
    requests: Sequence[Request]

    def joined(self) -> Request:
        """One request that holds the blocks of all."""
        first, requests = self.requests[0], self.requests
        arrays = {name: np.concatenate([r.arrays[name] for r in requests]) for name in first.arrays}
        blocks = first.blocks * len(requests)
        return replace(first, arrays=arrays, blocks=blocks, batched=True, joined=True)

    def step(self, joined: Request) -> Step | None:
        """Run them from the session's state. None if one might get a warning of its own."""
        started, cpu = perf_counter(), thread_time()
        session, config = self.session, self.session.record.config
        result, state = session.engine.run(session.state, joined)
        if result.warnings:
            return None
        replies, receipts = [], []
        for index, request in enumerate(self.requests):
            part = _part(result, request, index * request.blocks)
            replies.append(reply := dumps(encode_result(part, binary=True), binary=True))
            if request.seq is not None:
                receipts.append((request.seq, Receipt(digest(request), reply).to_bytes(config)))
        stored = state_to_bytes(state, config)
        return Step(
            result, replies, state, stored, receipts, perf_counter() - started, thread_time() - cpu
        )


def _part(result: Result, request: Request, start: int) -> Result:
    rows = slice(start, start + request.blocks) if request.batched else start
    outputs = {name: getattr(result, name)[rows, ...] for name in request.outputs}
    return Result(seq=result.seq + start, next_seq=result.seq + start + request.blocks, **outputs)
