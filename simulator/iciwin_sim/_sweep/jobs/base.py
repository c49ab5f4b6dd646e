"""What every kind of job says of its receivers and runs."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from iciwin._contract import (
    EqualizerOptions,
    Integer,
    Listed,
    Model,
    Numeric,
    Variance,
    WindowOptions,
)
from iciwin._contract.scenes import SceneResult
from iciwin_sim._coded import Opener

MAX_RUN_LENGTH = 2**20

RunLength = Annotated[int, Field(ge=1, le=MAX_RUN_LENGTH), Numeric]
WarmUp = Annotated[int, Field(ge=0, le=MAX_RUN_LENGTH), Numeric]


class Receiving(NamedTuple):
    """The receivers of this process, or those of a service."""

    open_session: Opener
    scenes: Callable[..., SceneResult]


class ReceiverSettings(Model):
    """The fields of a Config that may differ between the receivers of one link."""

    band: Integer | None = None
    window: WindowOptions | None = None
    equalizer: EqualizerOptions | None = None
    delay_range: Annotated[tuple[Integer, Integer], Listed] | None = None
    estimate_error_variance: Variance | None = None

    def config(self, link: Mapping[str, Any]) -> dict[str, Any]:
        """All the Config's fields, given those that a link decides."""
        return dict(link) | self.model_dump(mode="json", exclude_none=True, exclude={"receiver"})
