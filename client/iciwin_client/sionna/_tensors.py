"""Checks on Sionna's tensors, and their conversion to arrays without the antenna axes."""

import warnings
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from iciwin import RequestError

RECEIVE_AXES = ("num_rx", "num_rx_ant")
LINK_AXES = (*RECEIVE_AXES, "num_tx", "num_tx_ant")


def single_link(
    field: str, tensor: Any, antenna_axes: tuple[str, ...], axes: dict[str, int | None]
) -> NDArray[Any]:
    """[batch_size, 1, ..., 1, *axes] as [batch_size, *axes]. None in `axes` admits any length."""
    shape = list(np.shape(tensor))
    names = [name if size is None else f"{name} = {size}" for name, size in axes.items()]
    mismatch = RequestError(
        f"{field}: got shape {shape}, expected [batch_size, {', '.join([*antenna_axes, *names])}]",
        field=field,
    )
    if len(shape) != 1 + len(antenna_axes) + len(axes):
        raise mismatch
    for name, size in zip(antenna_axes, shape[1:], strict=False):
        if size != 1:
            raise RequestError(
                f"{field}: got {name} = {size} in shape {shape}, expected 1: iciwin equalizes "
                "one stream from one transmit antenna to one receive antenna",
                field=field,
            )
    rest = shape[1 + len(antenna_axes) :]
    if any(want not in (None, got) for got, want in zip(rest, axes.values(), strict=True)):
        raise mismatch
    return _finite_array(field, tensor).reshape(shape[0], *rest)


def variances(field: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Variances broadcast to `shape`."""
    array = _finite_array(field, value)
    if array.dtype.kind == "c" or (array < 0).any():
        raise RequestError(f"{field}: expected variances, real and not negative", field=field)
    try:
        return np.broadcast_to(array.astype(np.float64), shape)
    except ValueError:
        raise RequestError(
            f"{field}: got shape {list(array.shape)}, which does not broadcast to {list(shape)}",
            field=field,
        ) from None


def noise_per_frame(no: Any, batch_size: int) -> NDArray[np.float64]:
    """Sionna's `no`, which has the leading axes of [batch_size, 1, 1], as [batch_size]."""
    return variances("no", no, (batch_size, 1, 1)[: max(np.ndim(no), 1)]).reshape(batch_size)


def _finite_array(field: str, value: Any) -> NDArray[Any]:
    if isinstance(value, torch.Tensor):
        if value.requires_grad and torch.is_grad_enabled():
            warnings.warn(f"{field} requires a gradient, but iciwin passes none back", stacklevel=2)
        value = value.numpy(force=True)
    array = np.asarray(value)
    # Checked here for the whole batch, so that a bad frame cannot leave it half processed.
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise RequestError(f"{field}: expected finite numbers throughout", field=field)
    return array
