"""Radios' recordings: reading them, finding their packets piece by piece, and writing those."""

from iciwin_cli._recordings.decoding import Decoding
from iciwin_cli._recordings.pieces import Receive
from iciwin_cli._recordings.readers import open_recording
from iciwin_cli._recordings.tuning import Tuning
from iciwin_cli._recordings.writers import Outputs

__all__ = ["Decoding", "Outputs", "Receive", "Tuning", "open_recording"]
