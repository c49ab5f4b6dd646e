"""The radio: channel forms, windows and equalizers, and the state that they learn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from iciwin._receiver.blas import single_threaded
from iciwin._receiver.harq_buffer import HarqBuffer, bounded, lending
from iciwin._receiver.link import Profiles, link_profiles
from iciwin._receiver.receiver import Receiver, _restore
from iciwin._receiver.state import FORMAT, VERSION, State
from iciwin._receiver.tables import data_mask

if TYPE_CHECKING:
    from iciwin._receiver.engine import Engine, warm_up
    from iciwin._receiver.packets.sync.pieces import Piece, Scout, within

__all__ = [
    "FORMAT",
    "VERSION",
    "Engine",
    "HarqBuffer",
    "Piece",
    "Profiles",
    "Receiver",
    "Scout",
    "State",
    "_restore",  # pickles name it here
    "bounded",
    "data_mask",
    "lending",
    "link_profiles",
    "single_threaded",
    "warm_up",
    "within",
]


def __getattr__(name: str) -> Any:
    """The engine loads Numba, which a program that only uses the client must not pay for."""
    if name in ("Engine", "warm_up"):
        return getattr(import_module("iciwin._receiver.engine"), name)
    if name in ("Piece", "Scout", "within"):
        return getattr(import_module("iciwin._receiver.packets.sync.pieces"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
