"""The hook for WiLabV2Xsim, on structures that are laid out as that simulator's."""

import numpy as np
import pytest

from tests.support.processes import ROOT

HOOKS = ROOT / "examples/wilab"
# Vehicles 3 and 8 send side by side. 5 is near the first, 6 near both, and 9 far from both.
SLOT = """
    stations.activeIDs = [3; 5; 6; 8; 9];
    stations.transmittingIDsCV2X = [3, 8];
    stations.transmittingFusedLTE = [1, 2, 1];  % the last is left from an earlier slot
    [stations.indexInActiveIDsOnlyLTE_OfTxLTE, stations.indexInActiveIDs_OfTxLTE] = deal([1; 4]);
    stations.neighborsIDLTE = zeros(5, 4);
    stations.neighborsIDLTE([1, 4], :) = [5, 6, 8, 9; 3, 6, 5, 0];
    sinr.P_RX_MHz = zeros(5);
    sinr.P_RX_MHz(:, [1, 4]) = 1e-14 * [1, 1e3; 1e3, 1e-3; 1e3, 1e3; 1e3, 1; 1e-3, 0];
    sinr.neighborsSINRaverageCV2X = ones(2, 4);
    phy = struct('NsubchannelsBeacon', 2, 'sizeSubchannel', 10, 'BRoverlapAllowed', false, ...
                 'Pnoise_MHz', 1e-14, 'MCS_NR', 5, 'BwMHz', 20, 'SCS_NR', 30);
    addpath(folder);"""
ARRIVED = [[np.inf, np.inf, 0, 0], [0, np.inf, 0, 0]]
# What the hook with options reads besides. Vehicle 6 drives against the others.
RUN = """
    stations.activeIDsCV2X = stations.activeIDs;
    [stations.pckTxOccurring, stations.cv2xNumberOfReplicas] = deal(ones(9, 1));
    [phy.Ksi, phy.Ksic, phy.MCS_NR] = deal(Inf, 1, 13);
    [phy.RBbandwidth, phy.BwMHz_cv2xBR] = deal(360e3, 7.2);
    app = struct('NbeaconsF', 2, 'NbeaconsT', 200);
    values = struct('v', 38 * ones(5, 1), 'direction', [0; 0; 1; 0; 0]);
    [positions.distanceReal, time.elapsedTime_TTIs] = deal(100 * ones(31), 398);
    rand('seed', 1);
    function sinr = hook(source, sinr, varargin)
      names = {'stations', 'positions', 'time', 'phy', 'app', 'values'};
      state = cellfun(@(name) evalin('base', name), names, 'UniformOutput', false);
      sinr = iciwinReceive(source, sinr, state{:}, varargin{:});
    end
"""
LTE = """
    phy = rmfield(phy, {'MCS_NR', 'SCS_NR'});
    [phy.MCS_LTE, phy.ifAdjacent, phy.RBbandwidth, phy.BwMHz_cv2xBR] = deal(7, true, 180e3, 3.24);
"""
# Vehicle 3 alone sends twice, to 30 listeners, across the end of the period.
TWICE = """
    [stations.activeIDs, stations.activeIDsCV2X] = deal((1:31)');
    [stations.transmittingIDsCV2X, stations.indexInActiveIDs_OfTxLTE] = deal(3);
    stations.indexInActiveIDsOnlyLTE_OfTxLTE = 3;
    stations.neighborsIDLTE = repmat([1, 2, 4:31], 31, 1);
    [stations.cv2xNumberOfReplicas(3), stations.BRid(3, :)] = deal(2, [395, 6]);
    sinr.P_RX_MHz = 1e-14 * 10^(snr_db / 10) * ones(31);
    first = hook(source, sinr, options{:});
    [stations.pckTxOccurring(3), stations.transmittingFusedLTE] = deal(2);
    time.elapsedTime_TTIs = 403;
    both = hook(source, first, options{:});
    alone = hook(source, sinr, options{:});
    first.P_RX_MHz(:) = 1e-20;
    faint = hook(source, first, options{:});
    out = cellfun(@(each) each.neighborsSINRaverageCV2X > 0, {first, both, alone, faint}, ...
                  'UniformOutput', false);"""
MODEL = str(ROOT / "examples/scene-models/nr-irc_sic.model")


@pytest.fixture
def wilab(octave):
    return lambda script, **values: octave(SLOT + script, folder=str(HOOKS), **values)


def test_the_short_hook_gives_each_neighbour_its_own_fate(wilab):
    out = wilab("out = iciwinFates(url, 140, stations, sinr, phy);")
    assert out["neighborsSINRaverageCV2X"].tolist() == ARRIVED
    assert out["neighborsSINRsciAverageCV2X"].tolist() == ARRIVED


@pytest.mark.parametrize(
    "call",
    [
        "sinr = hook(model, sinr);",
        "sinr = hook(url, sinr, 'receiver', 'irc_sic', 'antennas', 4);",
        LTE + "sinr = hook(url, sinr, 'receiver', 'irc');",
    ],
    ids=["model", "service", "lte"],
)
def test_each_neighbour_gets_its_own_fate(wilab, call):
    out = wilab(RUN + call + "out = rmfield(sinr, 'iciwin');", model=MODEL)
    assert out["neighborsSINRaverageCV2X"].tolist() == ARRIVED
    assert out["neighborsSINRsciAverageCV2X"].tolist() == ARRIVED


@pytest.mark.parametrize("served", [False, True])
def test_a_replica_is_combined_with_the_transmission_that_was_lost(wilab, service_url, served):
    options = "'receiver', 'conventional'," if served else ""
    script = f"{RUN}options = {{{options} 'speed_kmh', 140}};{TWICE}"
    out = wilab(script, source=service_url if served else MODEL, snr_db=2.0)
    first, both, alone, faint = np.array(list(out), bool)
    assert np.sum(~first) > 10
    assert both[~first].mean() > alone.mean() + 0.2
    # The first transmission gets no second draw.
    assert not faint[~first].any()


@pytest.mark.parametrize("call", ["hook(model, sinr)", "hook(url, sinr, 'receiver', 'irc_sic')"])
def test_a_strong_signal_from_too_far_misses_the_prefix(wilab, call):
    script = f"""
        positions.distanceReal(2, :) = 5000;
        out = {call}.neighborsSINRaverageCV2X;"""
    assert wilab(RUN + script, model=MODEL)[0].tolist() == [0, np.inf, 0, 0]


def test_each_link_has_its_own_speed_on_both_branches(wilab):
    script = """
        stations.cv2xNumberOfReplicas(3) = 2;  % so that the hook keeps its slot
        stations.BRid(3, :) = [395, 6];
        speeds = @() hook(model, sinr).iciwin.earlier{3}.speed_kmh;
        out.octave = speeds();
        [positions.v, positions.direction] = deal(values.v, [1; 1; -1; 1; 1i]);
        values = struct();
        out.main = speeds();"""
    out = wilab(RUN + script, model=MODEL)
    assert out["octave"] == pytest.approx(3.6 * 38 * np.array([[0, 0], [2, 2], [0, 0]]))
    assert out["main"] == pytest.approx(3.6 * 38 * np.array([[0, 0], [2, 2], [2**0.5] * 2]))


def test_a_run_that_differs_from_its_model_or_from_a_scene_is_refused(wilab):
    script = """
        refused = @(words, varargin) raises(@() hook(varargin{:}), 'invalid_request', words);
        refused('antennas: a model takes only', model, sinr, 'antennas', 1);
        refused('seed: each slot draws its own', url, sinr, 'seed', 1);
        values = struct();
        refused('give the option speed_kmh', model, sinr);
        phy.MCS_NR = 5;
        refused('5', model, sinr);
        phy.SCS_NR = 15;
        refused('subcarrier_spacing_khz 30, but this run has 15', model, sinr);
        phy.Ksi = 1e-11;
        refused('duplexCV2X', url, sinr);
        phy.Ksic = 0.1;
        refused('Ksic', url, sinr);
        stations.activeIDsCV2X(1) = [];
        refused('802.11p', url, sinr);"""
    assert wilab(RUN + script, model=MODEL)["done"]
