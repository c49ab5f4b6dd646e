"""Users' files: .npz, .npy and .mat in and out, and the blocks and settings that they hold."""

from iciwin_cli._files.carrier_phase import without_absent_phase
from iciwin_cli._files.errors import FileError
from iciwin_cli._files.formats import Variable, list_variables, value_of
from iciwin_cli._files.layout import AXES, parse_order
from iciwin_cli._files.loading import Wishes, load_recording
from iciwin_cli._files.names import SETTINGS, VARIABLES, parse_source
from iciwin_cli._files.recording import Recording
from iciwin_cli._files.scoring import Score
from iciwin_cli._files.writing import Outputs, check_destination

__all__ = [
    "AXES",
    "SETTINGS",
    "VARIABLES",
    "FileError",
    "Outputs",
    "Recording",
    "Score",
    "Variable",
    "Wishes",
    "check_destination",
    "list_variables",
    "load_recording",
    "parse_order",
    "parse_source",
    "value_of",
    "without_absent_phase",
]
