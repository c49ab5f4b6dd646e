"""The options of each window and each equalizer."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from iciwin._errors import shown
from iciwin._fields import MAX_MAGNITUDE, Listed, Model, Numeric
from iciwin._names import canonical

Forgetting = Annotated[
    float, Field(gt=0, le=1, description="λ: the weight left to the past after a block."), Numeric
]
_Samples = Annotated[
    tuple[Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE), Numeric], ...],
    Field(max_length=8192),
    Listed,
]


class Subspace(Model):
    """The running optimum, kept in a small polynomial basis and solved every block."""

    method: Literal["subspace"] = "subspace"
    forgetting: Forgetting = 0.99


class Oja(Model):
    """The paper's Algorithm 1."""

    method: Literal["oja"] = "oja"
    forgetting: Forgetting = 0.99
    step: Annotated[float, Field(gt=0, le=1e30), Numeric] | None = Field(
        default=None, description="γ₀ in the step γ₀/m. Default: fft_size⁴."
    )


class Exact(Model):
    """The top eigenvector of the running statistics: what `oja` converges to."""

    method: Literal["exact"] = "exact"
    forgetting: Forgetting = 0.99


class MaxSinr(Model):
    """The optimum of each block alone."""

    method: Literal["max_sinr"] = "max_sinr"


class MaxAverageSinr(Model):
    """The optimum for Jakes fading of unit power and a known Doppler."""

    method: Literal["max_average_sinr"] = "max_average_sinr"
    doppler: Annotated[float, Field(ge=0, le=8192), Numeric] = Field(
        description="ν: maximum Doppler over subcarrier spacing."
    )


class ComplexSamples(Model):
    """A complex window, by its real and imaginary parts."""

    re: _Samples
    im: _Samples


class Fixed(Model):
    """A window that never changes, given by name or by its samples."""

    method: Literal["fixed"] = "fixed"
    shape: Annotated[str, Field(max_length=40)] | None = Field(
        default=None, description="`rectangular` (default) or a SciPy window name."
    )
    samples: _Samples | ComplexSamples | None = Field(default=None, description="[fft_size]")

    @field_validator("samples", mode="before")
    @classmethod
    def _split_complex(cls, samples: Any) -> Any:
        if isinstance(samples, list | tuple) and any(isinstance(s, complex) for s in samples):
            samples = np.asarray(samples)
        if isinstance(samples, np.ndarray) and samples.dtype.kind == "c":
            return {"re": samples.real, "im": samples.imag}
        return samples

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.shape is not None and self.samples is not None:
            raise ValueError("give shape or samples, not both")
        if isinstance(self.samples, ComplexSamples) and len(self.samples.re) != len(
            self.samples.im
        ):
            raise ValueError("samples: re and im differ in length")
        return self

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


class OneTap(Model):
    """y / diag(H), with no window: the baseline."""

    method: Literal["one_tap"] = "one_tap"


class Banded(Model):
    """Linear MMSE on the band of the windowed channel."""

    method: Literal["banded"] = "banded"
    epsilon: Annotated[float, Field(ge=1e-12, le=1e12), Numeric] | None = Field(
        default=None, description="Selects the paper's dense equation (4), with ρ = σ²/ε."
    )


class Mmse(Model):
    """Full linear MMSE, by preconditioned conjugate gradients."""

    method: Literal["mmse"] = "mmse"


class Iterative(Model):
    """Soft interference cancellation. Needs a modulation."""

    method: Literal["iterative"] = "iterative"
    iterations: Annotated[int, Field(ge=1, le=20), Numeric] = 3


def _by_method(union: Any) -> BeforeValidator:
    """Lets a name stand for an object with that `method`, in any spelling."""
    names = [model.model_fields["method"].default for model in get_args(union)]

    def expand(value: Any) -> Any:
        if isinstance(value, Model):
            return value
        if not isinstance(value, Mapping):
            value = {"method": value.tolist() if isinstance(value, np.ndarray) else value}
        if "method" not in value:
            raise ValueError(f"method is missing; expected one of {', '.join(names)}")
        return {**value, "method": canonical(value["method"], names)}

    return BeforeValidator(expand, json_schema_input_type=Literal[tuple(names)] | union)


_Windows = Subspace | Oja | Exact | MaxSinr | MaxAverageSinr | Fixed
_Equalizers = OneTap | Banded | Mmse | Iterative
WindowOptions = Annotated[_Windows, Field(discriminator="method"), _by_method(_Windows)]
EqualizerOptions = Annotated[_Equalizers, Field(discriminator="method"), _by_method(_Equalizers)]
