"""Python, C++ and Octave give the same chances, warnings and refusals."""

import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from iciwin import IciwinWarning, RequestError, StateError
from iciwin_sim import SceneModel
from tests.support import require
from tests.support.processes import ROOT

HERE = Path(__file__).parent
MODEL = HERE / "fixtures/version-1.model"  # LTE, with kinds of two and three sub-channels
NR = ROOT / "examples/scene-models/nr-irc_sic.model"
FIELDS = ("snr_db", "subchannel", "speed_kmh", "kind", "slot", "retransmits", "timing_offset_ns")
LONE = {"snr_db": 9, "kind": 0}
AGAIN = LONE | {"slot": 2, "retransmits": 0}
TEXT = MODEL.read_bytes()
DAMAGED = [
    (TEXT[:-200], "ends before its checksum"),
    (TEXT.replace(b"antennas 2", b"antennas 1"), "checksum does not fit"),
    (TEXT + TEXT, "checksum does not fit"),
    (TEXT.replace(b"model 1", b"model 2"), "needs a later iciwin"),
    (TEXT.decode().encode("utf-16"), "UTF-16"),
    (b"", "is not a model"),
]
REFUSED = [
    ([LONE | {"kind": 2}], "kind"),
    ([LONE | {"subchannel": 4}], "subchannel"),
    ([LONE | {"snr_db": 121}], "snr_db"),
    ([LONE | {"speed_kmh": -1}], "speed_kmh"),
    ([LONE | {"timing_offset_ns": 2e6}], "timing_offset_ns"),
    ([AGAIN], "retransmits"),
    ([LONE, AGAIN | {"slot": 0}], "slot"),
    ([LONE, AGAIN, AGAIN | {"slot": 3}], "two transmissions"),
]
OUTSIDE = [
    ([LONE | {"speed_kmh": 400}], "speed_kmh: got 400, but the fit ends at 280"),
    ([LONE | {"timing_offset_ns": -50}], "timing_offset_ns: got -50, but the fit ends at 0"),
    ([LONE | {"snr_db": 100}], "snr_db: got 100"),
    ([LONE] * 11, "overlapping senders: got 11"),
    ([LONE, AGAIN | {"slot": 20}], "since the first transmission: got 20"),
]


def table(scene):
    return [[s.get(name, -(name == "retransmits")) for name in FIELDS] for s in scene]


def slots():
    """Lists of scenes whose senders share their slots, as the rows of a matrix do."""
    rng = np.random.default_rng(0)
    for listeners, count in (1, 1), (4, 1), (1, 2), (1, 7), (30, 3), (30, 9):
        scenes = []
        for _ in range(listeners):
            scene = [
                {
                    "snr_db": int(rng.choice([10, rng.integers(-30, 40), rng.integers(90)])),
                    "subchannel": int(rng.integers(3)),
                    "speed_kmh": rng.uniform(100, 280),
                    "timing_offset_ns": rng.uniform(0, 7000),
                    "kind": int(rng.integers(2)),
                    "slot": 3 * (index % 4 == 3),
                }
                for index in range(count)
            ]
            repeats = [scene[k] | {"slot": 3, "retransmits": k} for k in range(count // 3)]
            scenes.append(scene + repeats)
        yield scenes


def in_python(path, scenes):
    model = SceneModel.load(path)
    return np.array([model.probability(scenes), model.control_probability(scenes)])


@pytest.fixture(scope="module")
def cpp(tmp_path_factory):
    program = tmp_path_factory.mktemp("model") / "evaluate"
    flags = ["-std=c++17", "-Wall", "-Wextra", "-Werror", "-D_GLIBCXX_ASSERTIONS", "-Iclient/ns3"]
    build = [require("g++"), *flags, HERE / "evaluate.cc", "-o", program]
    subprocess.run(build, cwd=ROOT, check=True)

    def run(path, scenes):
        text = " ".join(str(x) for s in scenes for row in [[len(s)], *table(s)] for x in row)
        return subprocess.run([program, path], input=text, text=True, capture_output=True)

    return run


def in_octave(folder, cases):
    """For each pair of a file and scenes, the chances, and any warning or error."""
    script = """
        load in.mat
        for k = 1:numel(paths)
          t = tables{k}; lastwarn(''); out{k} = 0;
          try
            model = iciwin.SceneModel(paths{k});
            [data, control] = model.probability(t(:, :, 1), 'subchannel', t(:, :, 2), ...
              'speed_kmh', t(:, :, 3), 'kind', t(:, :, 4), 'slot', t(1, :, 5), ...
              'retransmits', t(1, :, 6), 'timing_offset_ns', t(:, :, 7));
            out{k} = [data; control]; said{k} = lastwarn();
          catch problem
            said{k} = [problem.identifier ' ' problem.message];
          end
        end
        save -v7 out.mat out said
    """
    paths, tables = np.empty((2, len(cases)), object)
    for k, (path, scenes) in enumerate(cases):
        paths[k], tables[k] = str(path), np.array([table(s) for s in scenes], float)
    savemat(folder / "in.mat", {"paths": paths, "tables": tables})
    command = [require("octave-cli"), "--norc", "--no-history", "--path", ROOT / "client/matlab"]
    subprocess.run([*command, "--eval", script], cwd=folder, check=True, timeout=120)
    saved = loadmat(folder / "out.mat")
    return [(x, "".join(y)) for x, y in zip(saved["out"][0], saved["said"][0], strict=True)]


def test_all_three_agree(cpp, tmp_path):
    windows = tmp_path / "windows.model"
    windows.write_bytes(b"\xef\xbb\xbf" + TEXT.replace(b"\n", b" \r\n"))
    cases = [(path, scenes) for path in (windows, NR) for scenes in slots()]
    for (path, scenes), (chances, said) in zip(cases, in_octave(tmp_path, cases), strict=True):
        expected, done = in_python(path, scenes), cpp(path, scenes)
        assert (said, done.stderr) == ("", "")
        assert chances.ravel() == pytest.approx(expected.ravel(), abs=1e-9)
        pairs = np.array(done.stdout.split(), float).reshape(-1, 2)
        assert pairs.T.ravel() == pytest.approx(expected.ravel(), abs=1e-9)


def test_in_octave_a_sender_that_is_not_heard_is_not_there(tmp_path):
    scene = [LONE, LONE | {"snr_db": -np.inf}, LONE | {"snr_db": 3}]
    ((chances, said),) = in_octave(tmp_path, [(MODEL, [scene])])
    assert (said, *chances[:, 1]) == ("", 0, 0)
    assert chances[:, ::2] == pytest.approx(in_python(MODEL, [scene[::2]])[:, 0], abs=1e-9)


def test_all_three_refuse_a_damaged_file_by_name(cpp, tmp_path):
    cases = [(tmp_path / f"{k}.model", [[LONE]]) for k in range(len(DAMAGED))]
    for (path, _), (content, _) in zip(cases, DAMAGED, strict=True):
        path.write_bytes(content)
    answers = in_octave(tmp_path, cases)
    for (path, scenes), (_, cause), (_, said) in zip(cases, DAMAGED, answers, strict=True):
        with pytest.raises(StateError) as caught:
            SceneModel.load(path)
        for message in str(caught.value), cpp(path, scenes).stderr, said:
            assert path.name in message
            assert cause in message


def test_all_three_name_what_was_not_fitted(cpp, tmp_path):
    cases = REFUSED + OUTSIDE
    answers = in_octave(tmp_path, [(MODEL, [scene]) for scene, _ in cases])
    for (scene, cause), (_, said) in zip(cases, answers, strict=True):
        is_refused, done = (scene, cause) in REFUSED, cpp(MODEL, [scene])
        with (
            warnings.catch_warnings(action="error"),
            pytest.raises(RequestError if is_refused else IciwinWarning, match=cause),
        ):
            in_python(MODEL, [scene])
        assert cause in done.stderr
        assert cause in said
        assert done.returncode == said.startswith("iciwin:invalid_request") == is_refused
