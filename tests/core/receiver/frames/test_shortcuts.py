"""What the frame receiver keeps or skips to save time must never change a result."""

from unittest.mock import patch

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iciwin import Receiver, RequestError
from iciwin._receiver.demodulators.joint import SenderLayout
from iciwin._receiver.demodulators.joint.lanes import aligned
from iciwin._receiver.demodulators.joint.results import assessment
from iciwin._receiver.demodulators.joint.senders import Senders, pilot_period
from iciwin._receiver.demodulators.joint.statistics.modes import doppler_axis
from iciwin_kernels._frames.levels import carrier_peak, level_error, sum_informed, undecided
from iciwin_kernels._lanes.types import LANES
from tests.signals.comb_slots import Slots


def _negate(request):
    request["pilot_grid"] *= -1


def _silence(request):
    request["bits_per_carrier"] = 4 * (request["pilot_grid"] == 0) * (np.arange(12) < 11)[:, None]


@pytest.mark.filterwarnings("ignore::iciwin.IciwinWarning")
@pytest.mark.parametrize(
    "change", [lambda _: None, _negate, _silence, lambda request: request.update(modulation="qpsk")]
)
def test_a_result_owes_nothing_to_the_senders_of_the_request_before(change):
    link = Slots(resource_blocks=4)
    request = {"received": link.send(0)[0].received, "pilot_grid": link.pilots, "outputs": "llr"}
    used, fresh = link.receiver(), link.receiver()
    used.process(**request)
    fresh.import_state(used.export_state())
    change(request)
    assert_array_equal(used.process(**request).llr, fresh.process(**request).llr)


def test_pilots_that_are_spoilt_in_place_are_still_refused():
    link = Slots(resource_blocks=4)
    receiver, (heard, _) = Receiver(link.config), link.send(0)
    link.llr(receiver, heard)
    link.pilots[0, 0] = np.nan
    with pytest.raises(RequestError, match="pilot_grid"):
        link.llr(receiver, heard)


def test_a_sound_frame_would_pass_the_whole_assessment():
    verdicts, is_sound = [], assessment._is_sound

    def never(*arguments):
        verdicts.append(is_sound(*arguments))
        return False

    for snr_db in (0, 6, 12, 24):
        link = Slots(resource_blocks=4, snr_db=snr_db, pilot_symbols=3)
        for index in range(3):
            request = {"received": link.send(index)[0].received, "pilot_grid": link.pilots}
            quick = link.receiver().process(**request, outputs="llr")
            with patch.object(assessment, "_is_sound", never):
                whole = link.receiver().process(**request, outputs="llr")
            assert_array_equal(quick.llr, whole.llr)
            assert quick.warnings == whole.warnings
    assert set(verdicts) == {False, True}


def test_a_pattern_says_where_a_senders_elements_lie():
    pilots, bits = np.zeros((8, 20), complex), np.zeros((8, 20), int)
    pilots[[1, 5, 7], 4:10:2], bits[0, 3:8], bits[2, 9:15] = 1j, 6, 1
    (pattern,) = Senders([SenderLayout(pilots, bits)]).patterns
    assert pattern == ((0, 3, 0, 0, 0, 3, 0, 3), (5, 0, 6, 0, 0, 0, 0, 0), range(3, 15), [1, 6])
    rows, period = pilot_period(pattern.pilots)
    assert (rows.tolist(), period) == ([1, 5, 7], 2)
    assert pilot_period((0, 3, 0))[1] == 0


def test_aligned_arrays_start_on_cache_lines_and_share_nothing():
    arrays = aligned(np.zeros, ((3,), (0, 2)), ((1,), (2, 5)))
    assert [array.dtype for array in arrays] == [np.complex64] * 2 + [np.float32] * 2
    assert all(array.ctypes.data % 64 == 0 for array in arrays if array.size)
    for number, array in enumerate(arrays):
        assert not array.any()
        array[:] = number + 1


def test_the_sums_for_the_levels_are_numpys():
    rng = np.random.default_rng(0)
    fit, errors, powers = (
        rng.random((*shape, LANES), np.float32) for shape in ((3, 2), (2, 9, 2, 3), (9,))
    )
    weights, margin = (
        (rng.random((*shape, LANES)) < 0.3).astype(np.float32) for shape in ((9,), (2, 9))
    )
    weights[4] = 0
    assert level_error(errors) == pytest.approx(errors[:, :, 0].sum() / 9, rel=1e-5)

    undecided(weights, margin, out := np.empty_like(weights))
    assert_array_equal(out, weights * ~margin.any(axis=0))

    sent = np.zeros((2, 9, LANES), np.complex64)
    sent[0, 3, 2], sent[1, 8, 11] = 1, -1j
    sum_informed(fit, sent, sums := np.zeros((3, 2)))
    assert_allclose(sums, fit[..., [2, 11]].sum(axis=2), rtol=1e-6)

    seen = weights.any(axis=1)
    means = np.vecdot(powers, weights)[seen] / weights.sum(axis=1)[seen]
    expected = means.max(), np.average(powers, weights=weights), seen.sum()
    assert_allclose(carrier_peak(powers, weights), expected, rtol=1e-5)


def test_unused_lanes_hold_exact_zeros_and_nothing_that_could_turn_subnormal():
    starts = (None, None, *range(0, 14 * 274, 274))
    base = doppler_axis(256, starts, 0.2, 33).base.reshape(-1, LANES)
    assert not base[:, :2].any()
    assert base[:, 2:].any(axis=0).all()
