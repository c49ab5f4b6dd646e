"""Each equalizer's options, cost and limits."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from iciwin._contract.fields import Numeric
from iciwin._contract.methods.base import Block, Method, by_method, check_dense_size
from iciwin._contract.methods.windows import Subspace

_SOFT_BITS = 1000  # with all else that is done once for each carrier
# Of conjugate gradients. Two or three are usual, and the limit is 60.
_STEPS = 40


class _Equalizer(Method):
    _needs_modulation: ClassVar[bool] = False

    def _check_link(self, antennas: int, spreading: str) -> None:
        """Raise ValueError, naming the field, unless it can equalize such a link."""

    def _work(self, block: Block) -> int:
        return 20 * block.taps + 3 * block.antennas * block.fft + _SOFT_BITS * (block.size + 8)


class OneTap(_Equalizer):
    """y / diag(H), with no window: the baseline."""

    method: Literal["one_tap"] = "one_tap"


class Banded(_Equalizer):
    """Linear MMSE on the band of the windowed channel."""

    method: Literal["banded"] = "banded"
    epsilon: Annotated[float, Field(ge=1e-12, le=1e12), Numeric] | None = Field(
        default=None, description="Selects the paper's dense equation (4), with ρ = σ²/ε."
    )

    def _dense(self) -> bool:
        return self.epsilon is not None

    def _check(self, size: int) -> None:
        if self._dense():
            check_dense_size(size, "equalizer: banded with epsilon", "leave epsilon out")

    def _check_link(self, antennas: int, spreading: str) -> None:
        if self._dense() and (antennas > 1 or spreading != "none"):
            raise ValueError(
                "equalizer: banded with epsilon is the paper's equation, for one antenna and no "
                "spreading; leave epsilon out"
            )

    def _work(self, block: Block) -> int:
        if self._dense():
            own = block.size**2 * (5 * block.size + 15 * block.modes + 1000)
            return super()._work(block) + own
        return super()._work(block) + 2 * block.banded_solve


class Mmse(_Equalizer):
    """Full linear MMSE, by preconditioned conjugate gradients."""

    method: Literal["mmse"] = "mmse"

    def _work(self, block: Block) -> int:
        return super()._work(block) + _rounds(block, 1)


class Iterative(_Equalizer):
    """Soft interference cancellation. Needs a modulation."""

    method: Literal["iterative"] = "iterative"
    iterations: Annotated[int, Field(ge=1, le=20), Numeric] = 3

    _needs_modulation: ClassVar[bool] = True

    def _work(self, block: Block) -> int:
        return super()._work(block) + _rounds(block, self.iterations)


def _rounds(block: Block, count: int) -> int:
    """These equalizers solve the band once more, and may design a window of their own."""
    block = block._replace(band=max(block.band, 3))
    each = block.banded_solve + _STEPS * block.step + _SOFT_BITS * block.size
    return count * each + block.banded_solve + Subspace()._work(block)


_Equalizers = OneTap | Banded | Mmse | Iterative
EqualizerOptions = Annotated[_Equalizers, Field(discriminator="method"), by_method(_Equalizers)]
