import numpy as np
import pytest

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")

import torch
from sionna.phy import channel, mapping, ofdm
from sionna.phy.mimo import StreamManagement

from iciwin import ConfigError, IciwinWarning, Receiver, RequestError, constellation
from iciwin_client import Client
from iciwin_client.sionna import GridEqualizer, TimeEqualizer
from tests.sionna.links import L_MAX, L_MIN, ONE_LINK, make_grid, transmit
from tests.sionna.one_tap import sionna_lmmse


def both(grid, run, **options):
    """The outputs of each equalizer, the grid one given the true response."""
    with (
        TimeEqualizer(grid, **options) as by_time,
        GridEqualizer(grid, ONE_LINK, l_min=L_MIN, **options) as by_grid,
    ):
        return by_time(run.y_time, run.h_time, run.no), by_grid(run.y, run.h_freq, 0.0, run.no)


@pytest.mark.parametrize("fft_size", [64, 49])
@pytest.mark.parametrize("pilots", ["empty", "kronecker", "comb", "staggered"])
def test_a_static_channel_gives_sionnas_own_answer(fft_size, pilots):
    grid = make_grid(fft_size, pilots)
    run = transmit(grid, 0, no=[1e-3, 1e-2, 1e-1], frames=3)
    expected = ofdm.LMMSEEqualizer(grid, ONE_LINK)(run.y, run.h_freq, 0.0, run.no)
    for outputs in both(grid, run, equalizer="one_tap"):
        torch.testing.assert_close(outputs, expected, rtol=2e-3, atol=1e-4)


@pytest.mark.parametrize("pilots", ["kronecker", "comb", "staggered"])
def test_the_error_floor_falls_at_500_kmh(pilots):
    grid = make_grid(pilots=pilots)
    run = transmit(grid, 500, frames=8)
    floor = run.ser(ofdm.LMMSEEqualizer(grid, ONE_LINK)(run.y, run.h_freq, 0.0, run.no)[0])
    by_time, by_grid = both(grid, run, modulation="16qam")
    assert floor > 0.1
    assert run.ser(by_time[0]) < floor / 20
    assert run.ser(by_grid[0]) < floor / 8


def test_no_eff_is_the_variance_of_the_error():
    grid = make_grid()
    run = transmit(grid, 500, no=[1e-2, 1e-1] * 4, frames=8)
    for x_hat, no_eff in both(grid, run, equalizer="mmse"):
        ratio = (run.squared_error(x_hat) / no_eff).mean(dim=(1, 2, 3))
        assert (10 * ratio.log10()).abs().max() < 1.5


def test_err_var_is_counted_in_no_eff():
    grid = make_grid()
    run = transmit(grid, 100)
    h_hat = channel.AWGN()(run.h_freq, 0.01)
    equalizer = GridEqualizer(grid, l_min=L_MIN, equalizer="mmse")
    stated = equalizer(run.y, h_hat, 0.01, run.no)
    with pytest.warns(IciwinWarning, match="poor_fit"):
        equalizer(run.y, h_hat, 0.0, run.no)
    assert 0.5 < (run.squared_error(stated[0]) / stated[1]).mean() < 1.5
    # Most of a white error is taken off, and one that cannot be is counted whole.
    exact = equalizer(run.y, run.h_freq, 0.0, run.no)[1].median()
    assert exact < stated[1].median() < equalizer(run.y, run.h_freq, 0.01, run.no)[1].median()
    assert equalizer(run.y, run.h_freq, 0.01, run.no)[1].median() > 2 * exact


def test_each_resource_element_keeps_its_own_err_var():
    grid = make_grid(pilots="kronecker")
    run = transmit(grid, 0, no=1e-2)
    err_var = torch.linspace(0.02, 0.1, 14)[:, None] * torch.linspace(0.5, 1, 54)
    inputs = run.y, run.h_freq, err_var, run.no
    torch.testing.assert_close(
        GridEqualizer(grid, l_min=L_MIN, equalizer="one_tap")(*inputs),
        ofdm.LMMSEEqualizer(grid, ONE_LINK)(*inputs),
        rtol=1e-2,
        atol=1e-4,
    )


def test_a_well_known_symbol_among_poorly_known_ones_is_not_overrated():
    grid = make_grid(pilots="empty")
    run = transmit(grid, 500, frames=8)
    err_var = torch.where(torch.arange(14) % 3 == 1, 1e-4, 0.2)[:, None]
    h_hat = run.h_freq + err_var.sqrt() * channel.AWGN()(0 * run.h_freq, 1.0)
    x_hat, no_eff = GridEqualizer(grid, l_min=L_MIN, equalizer="mmse")(
        run.y, h_hat, err_var, run.no
    )
    assert (run.squared_error(x_hat) / no_eff).reshape(8, 14, -1)[:, 1::3].mean() < 2


def test_l_max_drops_estimation_noise():
    """Stated error is dropped at the link's own delays anyway, so one tap has to show it."""
    grid = make_grid()
    run = transmit(grid, 100)
    h_hat = channel.AWGN()(run.h_freq, 0.01)
    errors = [
        run.squared_error(
            GridEqualizer(grid, l_min=L_MIN, l_max=l_max, equalizer="one_tap")(
                run.y, h_hat, 0.01, run.no
            )[0]
        ).median()
        for l_max in (L_MAX, None)
    ]
    assert errors[0] < errors[1] / 2


def test_sionnas_estimator_and_demapper_fit_on_either_side():
    grid = make_grid()
    run = transmit(grid, 500, frames=8)
    h_hat, err_var = ofdm.LSChannelEstimator(grid, interpolation_type="lin")(run.y, run.no + 0.05)
    demap = mapping.Demapper("app", "qam", 4, hard_out=True)
    ours = GridEqualizer(grid, ONE_LINK, l_min=L_MIN, l_max=L_MAX, modulation="16qam")
    ber = [
        (demap(*equalizer(run.y, h_hat, err_var, run.no)) != run.bits).float().mean()
        for equalizer in (ours, ofdm.LMMSEEqualizer(grid, ONE_LINK))
    ]
    assert ber[0] < 0.8 * ber[1]


@pytest.mark.parametrize(("name", "width"), [("qpsk", 2), ("16qam", 4), ("256qam", 8)])
def test_our_llr_is_sionnas_with_the_opposite_sign(name, width):
    points = constellation(name)
    np.testing.assert_allclose(mapping.Constellation("qam", width).points, points, atol=1e-6)
    sent = np.resize(points, 256)
    receiver = Receiver(fft_size=256, noise_variance=0.01, modulation=name, equalizer="one_tap")
    ours = receiver.process(taps=np.ones((256, 1)), received=sent, outputs="llr").llr
    theirs = mapping.Demapper("app", "qam", width)(torch.tensor(sent), 0.01)
    np.testing.assert_array_equal(np.sign(ours).ravel(), -theirs.sign())


def test_a_service_gives_the_same_answer_and_keeps_no_session(service_url):
    grid = make_grid(pilots="staggered")
    run = transmit(grid, 500)
    with Client(service_url) as client:
        before = {session.id for session in client.sessions()}
        remote = both(grid, run, modulation="16qam", client=client)
        assert {session.id for session in client.sessions()} <= before
    torch.testing.assert_close(remote, both(grid, run, modulation="16qam"), rtol=0, atol=0)


def test_double_precision():
    grid = make_grid()
    run = transmit(grid, 500)
    for single, double in zip(both(grid, run), both(grid, run, precision="double"), strict=True):
        assert (double[0].dtype, double[1].dtype) == (torch.complex128, torch.float64)
        torch.testing.assert_close(single, double, rtol=1e-2, atol=1e-3, check_dtype=False)


def test_without_noise_the_demapper_still_gets_numbers():
    grid = make_grid()
    run = transmit(grid, 0, no=0.0)
    for outputs in both(grid, run, modulation="16qam"):
        llr = mapping.Demapper("app", "qam", 4)(*outputs)
        assert llr.isfinite().all()
        assert ((llr > 0) == run.bits).all()


def test_the_channel_tail_may_be_left_off():
    grid = make_grid()
    run = transmit(grid, 500)
    end = grid.num_time_samples
    torch.testing.assert_close(
        TimeEqualizer(grid)(run.y_time[..., :end], run.h_time[..., :end, :], run.no),
        TimeEqualizer(grid)(run.y_time, run.h_time, run.no),
    )


def test_sionnas_default_span_is_warned_of_and_counted_as_noise():
    grid = make_grid()
    l_min, l_max = lags = channel.time_lag_discrete_time_channel(grid.bandwidth)
    run = transmit(grid, 0, no=1e-6, lags=lags, spread=1e-6, frames=8)
    with pytest.warns(UserWarning, match="spans l_max - l_min = 15 samples.*prefix has 8"):
        x_hat, no_eff = TimeEqualizer(grid, equalizer="mmse")(run.y_time, run.h_time, run.no)
    assert 0.3 < (run.squared_error(x_hat) / no_eff).mean() < 3
    with pytest.warns(UserWarning, match="prefix has 8"):
        GridEqualizer(grid, l_min=l_min, l_max=l_max)


def test_a_wanted_gradient_is_warned_of():
    grid = make_grid()
    run = transmit(grid, 0)
    with pytest.warns(UserWarning, match="y_time requires a gradient"):
        TimeEqualizer(grid)(run.y_time.requires_grad_(), run.h_time, run.no)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resource_grid": ofdm.ResourceGrid(2, 16, 15e3, num_tx=2)}, "num_tx = 2, expected 1"),
        ({"resource_grid": None}, "expected a ResourceGrid"),
        ({"stream_management": StreamManagement(np.eye(2, dtype=int), 1)}, "num_rx = 2"),
        ({"l_min": 3}, "l_min: got 3"),
        ({"l_max": -4}, "l_max: got -4"),
        ({"noise_variance": 0.1}, "noise_variance: leave it out"),
        ({"delay_range": (0, 3)}, "give l_min and l_max"),
        ({"client": "http://127.0.0.1:8000"}, "expected an iciwin_client.Client"),
        ({"modulaton": "qpsk"}, "did you mean 'modulation'"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ConfigError, match=message):
        GridEqualizer(**{"resource_grid": make_grid(), "l_min": L_MIN, **options})


def test_a_bad_input_is_named_and_changes_nothing():
    grid = make_grid()
    run = transmit(grid, 500)
    by_time, by_grid = TimeEqualizer(grid), GridEqualizer(grid, l_min=L_MIN)
    y_time, h_time, y, h, no = run.y_time, run.h_time, run.y, run.h_freq, run.no
    late_nan = y_time.clone()
    late_nan[-1, 0, 0, 100] = torch.nan
    for equalizer, inputs, message in [
        (by_time, (y_time.repeat(1, 1, 2, 1), h_time, no), "y_time: got num_rx_ant = 2"),
        (by_time, (y_time, torch.cat([h_time] * 4, dim=4), no), "h_time: got num_tx_ant = 4"),
        (by_time, (y, h_time, no), r"y_time: got shape \[4, 1, 1, 14, 64\]"),
        (by_time, (y_time[..., :900], h_time, no), "y_time: got 900 time samples"),
        (by_time, (y_time, h_time[:2], no), "h_time: got batch_size = 2"),
        (by_time, (late_nan, h_time, no), "y_time: expected finite"),
        (by_time, (y_time, h_time, -no), "no: expected variances"),
        (by_time, (y_time, h_time, torch.ones(3)), r"no: got shape \[3\]"),
        (by_grid, (torch.cat([y, y], dim=2), h, 0.0, no), "y: got num_rx_ant = 2"),
        (by_grid, (y, y[:, None, None], 0.0, no), "h_hat: .*num_effective_subcarriers = 54"),
        (by_grid, (y, h, torch.ones(5), no), r"err_var: got shape \[5\]"),
    ]:
        with pytest.raises(RequestError, match=message):
            equalizer(*inputs)
    after = by_time(y_time, h_time, no), by_grid(y, h, 0.0, no)
    torch.testing.assert_close(after, both(grid, run), rtol=0, atol=0)


def test_sionnas_own_equalizer_is_one_tap():
    rng = np.random.default_rng(0)
    taps = rng.standard_normal((5, 16, 6)).view(complex) + 3
    received = rng.standard_normal((5, 32)).view(complex)
    one_tap = Receiver(fft_size=16, noise_variance=0.01, equalizer="one_tap")
    expected = one_tap.process(taps=taps, received=received).symbols
    np.testing.assert_allclose(sionna_lmmse(taps, received, 0.01)(), expected, rtol=1e-8)
