"""Each window's options, cost, state size and limits."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from iciwin._contract.errors import shown
from iciwin._contract.fields import (
    MAX_FFT_SIZE,
    MAX_MAGNITUDE,
    Listed,
    Model,
    Numeric,
    listed,
    plain,
)
from iciwin._contract.methods.base import Block, Method, by_method, check_dense_size

Forgetting = Annotated[
    float, Field(gt=0, le=1, description="λ: the weight left to the past after a block."), Numeric
]
_Samples = Annotated[
    tuple[Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE), Numeric], ...],
    Field(max_length=MAX_FFT_SIZE, fail_fast=True),
    Listed,
]


class _Window(Method):
    _needs_waveform: ClassVar[bool] = False

    def _state_numbers(self, size: int, band: int) -> int:
        """An upper bound on the complex numbers in its statistics."""
        return 2 * (band + 9) ** 2

    def _setup_work(self, size: int) -> int:
        """Multiply-adds before the first block."""
        return size

    def _work(self, block: Block) -> int:
        return 5 * block.taps * (block.band + 4) + 40 * block.size + 1000


class _DenseWindow(_Window):
    """It keeps N × N statistics, and solves them for each block."""

    method: str

    def _dense(self) -> bool:
        return True

    def _check(self, size: int) -> None:
        check_dense_size(size, f"window: {self.method}", "use subspace")

    def _state_numbers(self, size: int, band: int) -> int:
        return super()._state_numbers(size, band) + (size + 3) * size

    def _work(self, block: Block) -> int:
        update = block.size**2 * (2 * block.modes * block.antennas + 40) + 10_000
        return super()._work(block) + update + self._solve_work(block.size)

    def _solve_work(self, size: int) -> int:
        return size**2 * (8 * size + 1500)


class Subspace(_Window):
    """The running optimum, kept in a small polynomial basis and solved every block."""

    method: Literal["subspace"] = "subspace"
    forgetting: Forgetting = 0.99

    def _work(self, block: Block) -> int:
        order = min(block.band + 5, block.size)
        moments = block.band * order * (block.size + 3 * order) * block.modes * block.antennas
        return super()._work(block) + moments + 8 * order**3 + block.size * order**2


class Oja(_DenseWindow):
    """The paper's Algorithm 1."""

    method: Literal["oja"] = "oja"
    forgetting: Forgetting = 0.99
    step: Annotated[float, Field(gt=0, le=1e30), Numeric] | None = Field(
        default=None, description="γ₀ in the step γ₀/m. Default: fft_size⁴."
    )

    def _solve_work(self, size: int) -> int:
        return 0


class Exact(_DenseWindow):
    """The top eigenvector of the running statistics: what `oja` converges to."""

    method: Literal["exact"] = "exact"
    forgetting: Forgetting = 0.99


class MaxSinr(_DenseWindow):
    """The optimum of each block alone."""

    method: Literal["max_sinr"] = "max_sinr"

    def _state_numbers(self, size: int, band: int) -> int:
        return _Window._state_numbers(self, size, band) + size

    def _work(self, block: Block) -> int:
        rank = block.band * block.modes * block.antennas
        if not block.plain or rank >= block.size:
            return super()._work(block)
        gram = block.size * rank * (2 * rank + 100) + 20_000
        return _Window._work(self, block) + gram + self._solve_work(rank)


class MaxAverageSinr(_Window):
    """The optimum for Jakes fading of unit power and a known Doppler."""

    method: Literal["max_average_sinr"] = "max_average_sinr"
    doppler: Annotated[float, Field(ge=0, le=MAX_FFT_SIZE), Numeric] = Field(
        description="ν: maximum Doppler over subcarrier spacing."
    )

    def _check(self, size: int) -> None:
        check_dense_size(size, f"window: {self.method}", "use subspace")

    def _setup_work(self, size: int) -> int:
        return size**2 * (8 * size + 1500)


class Blind(_Window):
    """`max_average_sinr` for the Doppler and offset that a `waveform`'s prefixes show."""

    method: Literal["blind"] = "blind"
    forgetting: Forgetting = 0.99

    _needs_waveform: ClassVar[bool] = True

    def _work(self, block: Block) -> int:
        design = Subspace()._work(block._replace(modes=6, antennas=1)) + 1500 * block.size
        return super()._work(block) + design + 200 * block.size * block.antennas + 30_000


class ComplexSamples(Model):
    """A complex window, by its real and imaginary parts."""

    re: _Samples
    im: _Samples


class Fixed(_Window):
    """A window that never changes, given by name or by its samples."""

    method: Literal["fixed"] = "fixed"
    shape: Annotated[str, Field(max_length=40)] | None = Field(
        default=None, description="`rectangular` (default) or a SciPy window name."
    )
    samples: _Samples | ComplexSamples | None = Field(default=None, description="[fft_size]")

    @field_validator("samples", mode="before")
    @classmethod
    def _split_complex(cls, samples: Any) -> Any:
        if isinstance(samples, Model) or not isinstance(samples := listed(samples), list):
            return samples
        values = [plain(value) for value in samples]
        if complex not in map(type, values):
            return values
        return {
            "re": [getattr(value, "real", value) for value in values],
            "im": [getattr(value, "imag", value) for value in values],
        }

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.shape is not None and self.samples is not None:
            raise ValueError("give shape or samples, not both")
        if isinstance(self.samples, ComplexSamples) and len(self.samples.re) != len(
            self.samples.im
        ):
            raise ValueError("samples: re and im differ in length")
        return self

    def _check(self, size: int) -> None:
        self._values(size)

    def _values(self, fft_size: int) -> Any:
        """The window's samples, [fft_size], at any scale; ValueError if there are none."""
        if isinstance(self.samples, ComplexSamples):
            values = np.array(self.samples.re) + 1j * np.array(self.samples.im)
        elif self.samples is not None:
            values = np.array(self.samples)
        elif self.shape is None or self.shape.lower() == "rectangular":
            values = np.ones(fft_size)
        else:
            from scipy.signal import get_window  # slow to import, and seldom needed

            try:
                values = get_window(self.shape.lower(), fft_size)
            except (ValueError, TypeError):
                raise ValueError(
                    f"window.shape: got {shown(self.shape)}, expected 'rectangular' or a SciPy "
                    "window that takes no parameter, such as 'hamming'; give others as samples"
                ) from None
        if len(values) != fft_size:
            raise ValueError(f"window.samples: got {len(values)}, expected fft_size = {fft_size}")
        if np.abs(values).max() < 1 / MAX_MAGNITUDE:
            raise ValueError("window.samples: all are zero, expected a window with some weight")
        return values


_Windows = Subspace | Oja | Exact | MaxSinr | MaxAverageSinr | Blind | Fixed
WindowOptions = Annotated[_Windows, Field(discriminator="method"), by_method(_Windows)]
