"""PyTorch's tensors work in any field, in-process and through a client."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from iciwin import ConfigError, Receiver, RequestError
from iciwin_client import Client

torch = pytest.importorskip("torch", reason="PyTorch is not installed")

RNG = np.random.default_rng(0)
CONFIG = {
    "fft_size": 8,
    "noise_variance": 0.125,
    "active_carriers": [0, 1, 2, 3],
    "pilot_carriers": [1],
    "leakage": True,
}
REQUEST = {
    "taps": RNG.normal(size=(2, 8, 2)) + 1j,
    "received": RNG.normal(size=(2, 8)) - 1j,
    "pilots": np.ones((2, 1)),
    "noise_variance": 0.25,
    "first_delay": -1,
    "seq": 0,
}
SAMPLES = np.arange(8) + 1j


def awkward(value):
    """A tensor of the same value, conjugated and carrying a gradient where it can."""
    tensor = torch.as_tensor(np.conj(value) if np.iscomplexobj(value) else np.asarray(value))
    return tensor.requires_grad_(tensor.is_floating_point() or tensor.is_complex()).conj()


def test_awkward_tensors_give_the_results_of_their_values(service_url):
    plain = Receiver(CONFIG, window={"method": "fixed", "samples": SAMPLES}).process(**REQUEST)
    config = {name: awkward(value) for name, value in CONFIG.items()}
    config["window"] = {"method": "fixed", "samples": awkward(SAMPLES)}
    request = {name: awkward(value) for name, value in REQUEST.items()}
    assert request["taps"].is_conj()
    with Client(service_url) as client, client.session(**config) as session:
        for receiver in Receiver(config), session:
            assert_array_equal(receiver.process(**request).symbols, plain.symbols)


def test_other_views_and_types():
    receiver, ones = Receiver(CONFIG), torch.ones(8, 1)
    for taps in ones.bfloat16(), (-1j * ones).conj().imag:
        assert receiver.process(taps=taps, received=ones[:, 0]).symbols[0] == pytest.approx(1)


def test_what_cannot_be_read_is_refused():
    ones = torch.ones(8, 1)
    for taps in ones.to_sparse(), ones.to("meta"), list(ones.clone().requires_grad_()):
        with pytest.raises(RequestError, match="taps: expected an array"):
            Receiver(CONFIG).process(taps=taps)
    with pytest.raises(RequestError, match="noise_variance: got"):
        Receiver(CONFIG).process(taps=ones, noise_variance=ones)
    with pytest.raises(ConfigError, match="noise_variance: expected"):
        Receiver(CONFIG, noise_variance=torch.ones((), device="meta"))
