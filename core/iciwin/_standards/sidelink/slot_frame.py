"""The frame of a sender in a pool, which sends its control and knows the whole slot."""

import warnings
from collections.abc import Callable, Mapping
from functools import lru_cache, wraps
from inspect import signature
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iciwin._contract import IciwinWarning, RequestError
from iciwin._contract.standards import (
    STANDARDS,
    SidelinkPool,
    parse_transmissions,
    resolve_standard,
)
from iciwin._standards.choices import refusal
from iciwin._standards.frame import Frame
from iciwin._standards.sidelink.carrier import modulate, slot_prefixes
from iciwin._standards.sidelink.rules import Sidelink

_Keywords = ParamSpec("_Keywords")
_POOL_HELP = """The resource pool, as a receiver's `standard`. The frame then sends real control,
            and has a `slot_grid` and a `waveform`. Keywords that are left out follow the pool, the
            allocation starts at its first sub-channel, and the control sets `scrambling_id`."""


@lru_cache(maxsize=16)
def sidelink_of(pool: SidelinkPool, fft_size: int | None = None) -> Sidelink[Any]:
    """A pool's rules. The FFT is by default the power of two that holds the carrier."""
    try:
        size = pool.config_fields(fft_size)["fft_size"]
    except ValueError as error:
        raise refusal("fft_size", str(error).removeprefix("fft_size: ")) from None
    rules: Sidelink[Any] = pool.load("rules")(pool, size)
    return rules


class SlotFrame(Frame):
    """A `Frame` with real control. `bare` is the same frame without."""

    def __init__(self, bare: Frame, pool: SidelinkPool, keywords: Mapping[str, Any]) -> None:
        vars(self).update(vars(bare))
        self._pool, self._keywords = pool, keywords
        self.control = self._link.announced(keywords).control

    @property
    def _link(self) -> Sidelink[Any]:
        return sidelink_of(self._pool, self.config["fft_size"])

    def encode(
        self, payload: ArrayLike, rng: np.random.Generator | int | None = None
    ) -> NDArray[np.complex128]:
        """See `Frame`. Nothing is drawn."""
        carriers = np.array(self.config["active_carriers"]) + self._pool.carriers // 2
        return self.slot_grid(payload)[self.symbols][..., carriers]

    def slot_grid(self, payload: ArrayLike | bytes) -> NDArray[np.complex128]:
        """See `Frame`."""
        keywords = dict(self._keywords)
        if not self._pool.copies_first_symbol:  # it is sent, whether or not it is heard
            keywords = self.settings | {"control": self.control, "whole_subframe": True}
        grid = self._link.send(keywords).slot_grid(self._payload(payload))
        return grid[:, 0] if grid.shape[1] == 1 else grid

    def waveform(self, payload: ArrayLike | bytes) -> NDArray[np.complex128]:
        """See `Frame`."""
        size, slot = self.config["fft_size"], self.settings.get("slot", 0)
        prefixes = slot_prefixes(size, round(self._pool.spacing_hz / 1e3), slot)
        return modulate(self.slot_grid(payload), size, prefixes, self.config["frequency_shift"])


def in_pool(name: str) -> Callable[[Callable[_Keywords, Frame]], Callable[_Keywords, Frame]]:
    """Gives a standard's function its help, and its `pool`, which replaces its defaults."""

    def decorate(function: Callable[..., Frame]) -> Callable[..., Frame]:
        @wraps(function)
        def frame(*positional: Any, **given: Any) -> Frame:
            if positional or given.get("pool") is None:
                for keyword in ("subchannel", "control"):
                    if given.get(keyword) is not None:
                        raise refusal(keyword, "needs a pool, such as pool={} for the default one")
                return function(*positional, **given)
            pool = _pool(name, given.pop("pool"))
            try:
                keywords = parse_transmissions(pool, given)[0].model_dump(exclude_none=True)
            except RequestError as error:
                field, _, detail = error.detail.removeprefix("transmissions.0.").partition(": ")
                raise refusal("keywords" if "transmissions" in field else field, detail) from None
            link = sidelink_of(pool, keywords.get("fft_size"))
            settings = link.announced(keywords).settings
            if doubt := link.resolve(keywords, with_control=True).doubt():
                warnings.warn(IciwinWarning("undecodable", doubt), stacklevel=2)
            return SlotFrame(link.frame(settings), pool, keywords)

        fields = STANDARDS[name].transmission.model_fields
        helps = {key: field.description for key, field in fields.items()} | {"pool": _POOL_HELP}
        args = "".join(f"        {key}: {helps[key]}\n" for key in signature(function).parameters)
        frame.__doc__ = (function.__doc__ or "").replace("Raises:", f"Args:\n{args}\n    Raises:")
        return frame

    return decorate


def _pool(name: str, value: Any) -> SidelinkPool:
    pool = resolve_standard({"name": name, **value} if isinstance(value, Mapping) else value)
    if pool.name != name or not isinstance(pool, SidelinkPool):
        raise refusal("pool", f"got one of {pool.name}, expected one of {name}")
    return pool
