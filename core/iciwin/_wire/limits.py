"""What a service accepts. Clients use the same arithmetic to split a batch before sending it."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import accumulate
from typing import Any, Self

from iciwin._contract import (
    BITS_PER_SYMBOL,
    FORMS,
    MAX_BITS,
    PACKETS,
    SCALAR_OUTPUTS,
    Config,
    IciwinError,
    Request,
)
from iciwin._contract.scenes import SceneRequest, scene_scratch_bytes, scene_work
from iciwin._wire.cost import scratch_bytes, work
from iciwin._wire.first_costs import first_demands

MAX_NESTING = 8
RESEND_DEPTH = 16

_MIB = 2**20
_JSON_NUMBER_BYTES = 24
_PACKET_BYTES = 16  # for each value of the signal: above the densest payloads, in hex, with fields


class LimitExceededError(IciwinError):
    """A request passed the limit named `limit`; with `fitting_blocks` blocks, it would not."""

    code = "limit_exceeded"

    def __init__(
        self,
        limit: str,
        got: object,
        maximum: int,
        fitting_blocks: int | None = None,
        advice: str = "",
    ) -> None:
        if fitting_blocks:
            advice = f"; send at most {fitting_blocks} blocks at a time"
        super().__init__(f"{limit}: got {got}, expected at most {maximum}{advice}")
        self.limit = limit
        self.maximum = maximum
        self.fitting_blocks = fitting_blocks


def _limit(default: int, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True, slots=True)
class Limits:
    """The limits that an operator can set."""

    max_body_bytes: int = _limit(64 * _MIB, "size of a body or a WebSocket message")
    max_values: int = _limit(2**22, "values in a body, where a packed array's data counts as one")
    max_blocks: int = _limit(65_536, "blocks in a request")
    max_work: int = _limit(3 * 10**11, "estimated multiply-adds of a request")
    max_reply_bytes: int = _limit(256 * _MIB, "size of a result")
    max_scratch_bytes: int = _limit(1024 * _MIB, "estimated working memory of a request")
    max_sessions: int = _limit(10_000, "sessions in the store")
    max_state_bytes: int = _limit(4096 * _MIB, "state reserved by all sessions in the store")
    max_requests: int = _limit(512, "requests in flight, per worker")
    max_session_requests: int = _limit(128, "requests in flight for one session, per worker")
    max_buffered_bytes: int = _limit(1024 * _MIB, "bodies of the requests in flight, per worker")
    max_streams: int = _limit(1024, "open WebSockets, per worker")

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        """The limits in a reply of `GET /v1/limits`; names from later releases are ignored."""
        return cls(**{f.name: document[f.name] for f in fields(cls) if f.name in document})

    def fitting_blocks(self, config: Config, request: Request, binary: bool) -> int:
        """How many of this request's blocks fit in one request, leaving its body's size aside."""
        return self._most(request.blocks, lambda blocks: _demands(config, request, binary, blocks))

    def _most(self, blocks: int, demands: Callable[[int], dict[str, int]]) -> int:
        def passes_a_limit(count: int) -> bool:
            return any(total > getattr(self, limit) for limit, total in demands(count).items())

        if not passes_a_limit(blocks):
            return blocks
        return bisect_left(range(1, blocks), True, key=passes_a_limit)

    def check(self, config: Config, request: Request, binary: bool) -> dict[str, int]:
        """What a request asks of each limit, from shapes alone; LimitExceededError if too much."""
        demands = _demands(config, request, binary, request.blocks)
        if all(total <= getattr(self, limit) for limit, total in demands.items()):
            return demands
        charged = partial(_charged, config, request, binary)
        for limit, total in charged(request.blocks).items():
            if total > (maximum := getattr(self, limit)):
                if request.form == PACKETS.name:
                    advice = "; send shorter stretches, which overlap by the longest packet"
                    advice *= "waveform" in request.arrays
                    raise LimitExceededError(limit, total, maximum, 0, advice)
                fitting = self._most(request.blocks, charged)
                if FORMS[request.form].estimates:
                    raise LimitExceededError(limit, total, maximum, 0, _frame_advice(fitting))
                raise LimitExceededError(limit, total, maximum, fitting)
        return demands

    def check_scenes(self, request: SceneRequest) -> None:
        """LimitExceededError if the scenes ask too much."""
        if (scratch := scene_scratch_bytes(request)) > self.max_scratch_bytes:
            raise LimitExceededError("max_scratch_bytes", scratch, self.max_scratch_bytes)
        if (total := scene_work(request)) > self.max_work:
            each = (scene_work(SceneRequest(request.settings, (s,))) for s in request.scenes)
            fitting = bisect_right([*accumulate(each)], self.max_work)
            advice = (
                f"; only the first {fitting} scenes fit" if fitting else "; scene 0 is too much"
            )
            raise LimitExceededError("max_work", total, self.max_work, None, advice)


def _frame_advice(fitting: int) -> str:
    shorter = f"of at most {fitting} symbols" if fitting else "with fewer symbols or carriers"
    return f"; a frame is never split, so send frames {shorter}, each with its own pilots"


def _charged(config: Config, request: Request, binary: bool, blocks: int) -> dict[str, int]:
    """The demands, but no more than an earlier release saw in the same request."""
    first = first_demands(config, request, blocks)
    demands = _demands(config, request, binary, blocks)
    return {limit: min(total, first.get(limit, total)) for limit, total in demands.items()}


def _demands(config: Config, request: Request, binary: bool, blocks: int) -> dict[str, int]:
    return {
        "max_scratch_bytes": scratch_bytes(config, request, blocks),
        "max_blocks": blocks,
        "max_work": work(config, request, blocks),
        "max_reply_bytes": _reply_bytes(config, request, binary, blocks),
    }


def _reply_bytes(config: Config, request: Request, binary: bool, blocks: int) -> int:
    """The size of a request's outputs on the wire; for JSON, at its longest."""
    if request.form == PACKETS.name:
        return _PACKET_BYTES * sum(array.size for array in request.arrays.values())
    senders, bits = request.senders or 1, BITS_PER_SYMBOL.get(request.modulation or "", 0)
    width = senders * request.width
    per_block = {
        "window": 2 * config.fft_size,
        "symbols": 2 * width,
        "variance": width,
        "sinr_db": 1,
        "gain": width,
        "llr": width * (MAX_BITS if "bits_per_carrier" in request.arrays else bits),
        "effective_sinr_db": senders,
        "response": 2 * config.antennas * width,
    }
    numbers = sum(
        senders if name in SCALAR_OUTPUTS else blocks * per_block[name] for name in request.outputs
    )
    return numbers * ((4 if request.single else 8) if binary else _JSON_NUMBER_BYTES)
