"""What every window and equalizer states about itself, without loading its kernels."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BeforeValidator

from iciwin._contract.fields import Model, plain
from iciwin._contract.names import canonical

MAX_DENSE_FFT_SIZE = 1024
_MAX_OPTIONS = 16


class Block(NamedTuple):
    """The sizes that the cost of one block depends on.

    Attributes:
        modes: How many time-varying gains describe its channel.
        transforms: How many FFTs one product with that channel takes.
    """

    size: int
    band: int
    modes: int
    transforms: int

    @property
    def fft(self) -> int:
        """Multiply-adds of one FFT."""
        return 4 * self.size * self.size.bit_length()

    @property
    def banded_solve(self) -> int:
        """Multiply-adds of building, factorizing and solving the banded model."""
        return 10 * self.size * self.band**2 + (self.band + 3) * self.fft

    @property
    def product(self) -> int:
        """Multiply-adds of one product with the whole channel."""
        return self.size * self.modes + self.fft * self.transforms


class Method(Model):
    """A method's options. Its costs and limits are private, since users hold these objects."""

    def _dense(self) -> bool:
        """Whether each block needs BLAS or LAPACK."""
        return False

    def _check(self, size: int) -> None:
        """Raise ValueError, naming the field, unless the method works with this `fft_size`."""

    def _work(self, block: Block) -> int:
        """Multiply-adds for one block."""
        return 0


def check_dense_size(size: int, what: str, advice: str) -> None:
    """The limit of a method that holds N × N matrices."""
    if size > MAX_DENSE_FFT_SIZE:
        raise ValueError(
            f"{what} takes an fft_size up to {MAX_DENSE_FFT_SIZE}, got {size}; {advice}"
        )


def by_method(union: Any) -> BeforeValidator:
    """Lets a name stand for an object with that `method`, in any spelling."""
    names = [model.model_fields["method"].default for model in get_args(union)]

    def expand(value: Any) -> Any:
        if isinstance(value, Model):
            return value
        if not isinstance(value, Mapping):
            value = {"method": plain(value)}
        if "method" not in value:
            raise ValueError(f"method is missing; expected one of {', '.join(names)}")
        # Any more than these are unknown options, and one of them is enough to refuse.
        options = dict(islice(value.items(), _MAX_OPTIONS))
        return options | {"method": canonical(plain(value["method"]), names)}

    return BeforeValidator(expand, json_schema_input_type=Literal[tuple(names)] | union)
