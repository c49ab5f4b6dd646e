"""What every window and equalizer states about itself, without loading its kernels."""

from collections.abc import Mapping
from functools import cache
from itertools import islice
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BeforeValidator

from iciwin._contract.fields import Model, canonical, plain

MAX_DENSE_FFT_SIZE = 1024
_MAX_OPTIONS = 16


class Block(NamedTuple):
    """The sizes that the cost of one block depends on.

    Work is in multiply-adds, of which a core does 1e10 a second. The factors here and in each
    method are fitted to `benchmarks/speed/service/cost.py`, and stand for memory traffic too.

    Attributes:
        modes: How many time-varying gains describe its channel at one antenna.
        transforms: How many FFTs one product with that channel takes.
        plain: Whether those gains are ordinary taps.
    """

    size: int
    band: int
    modes: int
    transforms: int
    antennas: int
    plain: bool = False

    @property
    def taps(self) -> int:
        """How many numbers describe its channel."""
        return self.size * self.modes * self.antennas

    @property
    def fft(self) -> int:
        """The work of one FFT."""
        return fft_work(self.size)

    @property
    def banded_solve(self) -> int:
        """The work of building, factorizing and solving the banded model."""
        width = self._width
        entries = self.size * (12 * width**2 + 10 * self.antennas * self.band**2 + 200)
        return entries + self.antennas * (self.band + 3) * self.fft + 10 * self.taps

    @property
    def step(self) -> int:
        """The work of one step of conjugate gradients: the channel, its adjoint, and the band."""
        transforms = 2 * self.antennas * (self.transforms + 1)
        return 8 * self.taps + transforms * self.fft + 25 * self.size * (self._width + 1)

    @property
    def _width(self) -> int:
        return self.band if self.antennas == 1 else 2 * self.band - 1


@cache
def fft_work(size: int) -> int:
    """A large prime factor makes an FFT several times as slow."""
    rest, radices = size, 0
    for factor in range(2, 32):
        while rest % factor == 0:
            rest, radices = rest // factor, radices + factor
    return size * min(radices + rest, 11 * size.bit_length())


class Method(Model):
    """A method's options. Its costs and limits are private, since users hold these objects."""

    def _dense(self) -> bool:
        """Whether each block needs BLAS or LAPACK."""
        return False

    def _check(self, size: int) -> None:
        """Raise ValueError, naming the field, unless the method works with this `fft_size`."""

    def _work(self, block: Block) -> int:
        """Multiply-adds for one block, on the hardest input."""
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
