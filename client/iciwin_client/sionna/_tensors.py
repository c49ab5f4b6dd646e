"""Checks on Sionna's tensors, and their conversion to arrays with one link's axes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from iciwin import IciwinWarning
from iciwin._contract import refuse
from iciwin_client.sionna._warnings import warn

ONE_STREAM = (
    "with a known channel iciwin takes one stream; FrameEqualizer and FrameDetector take several"
)
ONE_RECEIVER = "each receiver needs a block of its own"
RECEIVE_AXES = ("num_rx", "num_rx_ant")
LINK_AXES = (*RECEIVE_AXES, "num_tx", "num_tx_ant")

_FAINTEST = 1e-10  # of one antenna's noise over another's


def single_link(
    field: str, tensor: Any, link_axes: tuple[str, ...], axes: Mapping[str, int | None]
) -> NDArray[Any]:
    """[batch_size, 1, num_rx_ant, 1, ..., *axes] as [batch_size, num_rx_ant, *axes].

    None in `axes` admits any length.
    """
    shape = list(np.shape(tensor))
    names = [name if size is None else f"{name} = {size}" for name, size in axes.items()]
    expected = ", ".join(["batch_size", *link_axes, *names])
    mismatch = refuse(field, f"got shape {shape}, expected [{expected}]")
    if len(shape) != 1 + len(link_axes) + len(axes):
        raise mismatch
    for name, size in zip(link_axes, shape[1:], strict=False):
        if size != 1 and name != "num_rx_ant":
            reason = ONE_RECEIVER if name == "num_rx" else ONE_STREAM
            raise refuse(field, f"got {name} = {size} in shape {shape}, expected 1: {reason}")
    rest = shape[1 + len(link_axes) :]
    if any(want not in (None, got) for got, want in zip(rest, axes.values(), strict=True)):
        raise mismatch
    return finite_array(field, tensor).reshape(shape[0], shape[2], *rest)


def count_antennas(field: str, signal: NDArray[Any], stated: int | None) -> int:
    """Those of a signal from `single_link`."""
    count = int(signal.shape[1])
    if stated not in (None, count):
        raise refuse(field, f"got num_rx_ant = {count}, expected the {stated} of `antennas`")
    return count


def check_same_link(field: str, channel: NDArray[Any], of: str, signal: NDArray[Any]) -> None:
    """Refuse a channel with other frames or antennas than its signal."""
    if len(channel) != len(signal):
        raise refuse(field, f"got batch_size = {len(channel)}, expected {of}'s {len(signal)}")
    if (count := signal.shape[1]) != channel.shape[1]:
        raise refuse(of, f"got num_rx_ant = {count}, expected {field}'s {channel.shape[1]}")


def by_symbol(frame: NDArray[Any]) -> NDArray[Any]:
    """[antennas or streams, symbols, ...] as in a request: symbols first, and no axis of one."""
    return frame[0] if len(frame) == 1 else frame.swapaxes(0, 1)


def variances(field: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Variances broadcast to `shape`."""
    array = finite_array(field, value)
    if array.dtype.kind == "c" or (array < 0).any():
        raise refuse(field, "expected variances, real and not negative")
    return broadcast(field, array.astype(np.float64), shape)


def broadcast(field: str, array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """As `np.broadcast_to`, with an error that names the field."""
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        problem = f"got shape {list(array.shape)}, which does not broadcast to {list(shape)}"
        raise refuse(field, problem) from None


def noise_per_antenna(no: Any, signal: NDArray[Any]) -> NDArray[np.float64]:
    """Sionna's `no`, which has the leading axes of [batch_size, 1, num_rx_ant], as [batch, ant]."""
    shape = (len(signal), 1, signal.shape[1])
    given = max(np.ndim(no), 1)
    noise = variances("no", no, shape[:given])
    return np.broadcast_to(noise.reshape(*noise.shape, *[1] * (3 - given)), shape)[:, 0]


def levelling(noise: NDArray[np.float64]) -> NDArray[np.float64]:
    """The power gains, [batch, antennas], that make a frame's antennas equally noisy.

    A request has one `noise_variance`.
    """
    loudest = noise.max(axis=1, keepdims=True)
    relative = np.divide(noise, loudest, out=np.ones(noise.shape), where=loudest > 0)
    relative = np.maximum(relative, _FAINTEST)
    gains: NDArray[np.float64] = relative.min(axis=1, keepdims=True) / relative
    return gains


def amplified(array: NDArray[Any], gains: NDArray[np.float64]) -> NDArray[Any]:
    """[batch, antennas, ...] with those power gains, in the precision that it had."""
    if (gains == 1).all():
        return array
    scale = np.sqrt(gains).astype(np.result_type(array.real, np.float32))
    scaled: NDArray[Any] = array * scale.reshape(*gains.shape, *[1] * (array.ndim - 2))
    return scaled


def finite_array(field: str, value: Any) -> NDArray[Any]:
    """A tensor or a number as an array."""
    if isinstance(value, torch.Tensor):
        if value.requires_grad and torch.is_grad_enabled():
            detail = f"{field} requires a gradient, but iciwin passes none back"
            warn(IciwinWarning("no_gradient", detail))
        value = value.numpy(force=True)
    array = np.asarray(value)
    # Checked here for the whole batch, so that a bad frame cannot leave it half processed.
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise refuse(field, "expected finite numbers throughout")
    return array
