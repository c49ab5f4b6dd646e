"""The hook for WiLabV2Xsim, on structures that are laid out as that simulator's."""

import numpy as np

from tests.support.processes import ROOT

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
    addpath(folder);
    out = iciwinFates(url, 140, stations, sinr, phy);"""


def test_each_neighbour_gets_its_own_fate(octave):
    out = octave(SLOT, folder=str(ROOT / "examples/wilab"))
    arrived = [[np.inf, np.inf, 0, 0], [0, np.inf, 0, 0]]
    assert out["neighborsSINRaverageCV2X"].tolist() == arrived
    assert out["neighborsSINRsciAverageCV2X"].tolist() == arrived
