"""Radios' recordings: reading them, finding their packets piece by piece, and writing those."""

from iciwin_cli._recordings.decoding import Decoding
from iciwin_cli._recordings.pieces import Receive
from iciwin_cli._recordings.readers import open_recording
from iciwin_cli._recordings.tuning import Tuning
from iciwin_cli._recordings.writers import WRITERS, check_outputs

__all__ = ["WRITERS", "Decoding", "Receive", "Tuning", "check_outputs", "open_recording"]
