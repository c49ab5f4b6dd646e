"""Radios' recordings: reading them, finding their packets piece by piece, and writing those."""

from iciwin_cli._recordings.decoding import Decoding
from iciwin_cli._recordings.readers import open_recording
from iciwin_cli._recordings.recording import Recording
from iciwin_cli._recordings.tuning import Tuning
from iciwin_cli._recordings.writers import Outputs

__all__ = ["Decoding", "Outputs", "Recording", "Tuning", "open_recording"]
