import numpy as np
import pytest

pytest.importorskip("sionna.phy", reason="Sionna is not installed (the `sionna` extra)")

import torch
from sionna.phy import mapping, nr
from sionna.phy.fec import conv, crc, ldpc, polar, turbo

from iciwin._standards import nr_sidelink
from iciwin._standards.codes import Ldpc, Polar, Turbo, convolve, gold
from iciwin._standards.codes.crc import CRC16, CRC24A, CRC24B, CRC24C
from iciwin._standards.codes.ldpc import _LIFTINGS
from iciwin._standards.codes.polar import triangle
from iciwin._standards.codes.turbo import streams
from iciwin._standards.nr.sizes import SCHEMES, transport_block_bits
from tests.signals import sionna_codes

RNG = np.random.default_rng(0)


def random_bits(count):
    return np.random.default_rng(count).integers(2, size=count, dtype=np.uint8)


def through(block, bits, **options):
    return block(torch.tensor(bits[None], dtype=torch.float32), **options).numpy().ravel()


@pytest.mark.parametrize(
    ("ours", "name"), [(CRC16, "CRC16"), (CRC24A, "CRC24A"), (CRC24B, "CRC24B"), (CRC24C, "CRC24C")]
)
def test_checks(ours, name):
    bits = random_bits(333)
    assert np.array_equal(ours.attach(bits), through(crc.CRCEncoder(name), bits))


@pytest.mark.parametrize("seed", [0, 1010, 2**31 - 1])
def test_gold_sequence(seed):
    assert np.array_equal(gold(seed, 5000), nr.utils.generate_prng_seq(5000, seed))


@pytest.mark.parametrize("table", SCHEMES)
def test_schemes_and_transport_blocks(table):
    elements = np.unique(np.geomspace(40, 30000, 400).astype(int))
    for mcs, (width, rate) in enumerate(SCHEMES[table]):
        assert nr.utils.decode_mcs_index(mcs, table, is_pusch=False) == (width, rate)
        coded = torch.tensor(elements * width)
        sizes = nr.utils.calculate_tb_size(
            width, rate, num_coded_bits=coded, return_cw_length=False
        )
        ours = [transport_block_bits(int(count), width, rate) for count in elements]
        assert ours == sizes[0].tolist()


@pytest.mark.parametrize(
    ("mcs", "table", "blocks"),
    [(3, 1, 10), (4, 1, 20), (8, 1, 10), (13, 1, 20), (26, 1, 10), (3, 1, 100), (26, 2, 45)],
)
def test_a_slots_data_from_payload_to_symbols(mcs, table, blocks):
    frame = nr_sidelink(mcs=mcs, mcs_table=table, resource_blocks=blocks, scrambling_id=4321)
    width, rate = SCHEMES[table][mcs]
    payload, data = random_bits(frame.payload_bits), frame._mapping.elements
    # The uplink's scrambler is the sidelink's, with these two identities.
    encoder = nr.TBEncoder(len(payload), width * len(data), rate, width, n_rnti=4321, n_id=1010)
    assert encoder.tb_size == len(payload)
    symbols = through(torch.nn.Sequential(encoder, mapping.Mapper("qam", width)), payload)
    assert np.allclose(frame.encode(payload).ravel()[data], symbols, atol=1e-6)


def test_two_layers_of_several_code_blocks():
    frame = nr_sidelink(mcs=20, resource_blocks=50, layers=2, scrambling_id=4321)
    (width, rate), coded = SCHEMES[1][20], len(frame._mapping.heard)
    payload = random_bits(frame.payload_bits)
    encoder = nr.TBEncoder(len(payload), coded, rate, width, 2, 4321, 1010)
    steps = encoder, mapping.Mapper("qam", width), nr.LayerMapper(2)
    layers = through(torch.nn.Sequential(*steps), payload).reshape(2, -1)
    data = frame.bits_per_carrier[:, 0] == width
    assert np.allclose(frame.encode(payload).swapaxes(0, 1)[:, data], layers, atol=1e-6)


@pytest.mark.parametrize("payload_bits", [22, 26, 35, 48, 140])
@pytest.mark.parametrize("coded", [84, 108, 168, 216, 280, 360, 432, 540, 576])
def test_polar_codes_as_far_as_the_downlinks_go(payload_bits, coded):
    """Sionna's check does not start from ones, so the word is given its check by Sionna's rule."""
    coded = max(coded, payload_bits + 30)
    payload = random_bits(payload_bits)
    theirs = through(polar.Polar5GEncoder(payload_bits, coded, channel_type="downlink"), payload)
    assert np.array_equal(Polar(payload_bits, coded, False).encode(CRC24C.attach(payload)), theirs)


@pytest.mark.parametrize("coded", [120, 348, 696, 4096])
def test_the_second_stages_interleaver_is_the_uplinks(coded):
    theirs = polar.Polar5GEncoder(40, 100).channel_interleaver(np.arange(coded))
    assert np.array_equal(triangle(coded), theirs)


def test_the_target_rate_picks_the_base_graph():
    """Sionna would go by the rate on the air, which here is just above the limit of 0.67."""
    frame = nr_sidelink(mcs=9, resource_blocks=10)
    payload, code = random_bits(frame.payload_bits), frame._mapping.code
    encoder = ldpc.LDPC5GEncoder(len(payload) + 16, len(code.sent), 2, bg="bg2")
    word = code.encode(payload, RNG)
    assert np.array_equal(word[code.sent], through(encoder, CRC16.attach(payload)))


@pytest.mark.parametrize("graph", [1, 2])
@pytest.mark.parametrize("shifts", range(8))
def test_every_shift_of_the_base_graphs(graph, shifts):
    size = max(size for size, index in _LIFTINGS.items() if index == shifts)
    columns, check, rate = (22, CRC24A, 1 / 3) if graph == 1 else (10, CRC16, 1 / 5)
    payload, coded = random_bits(columns * size - check.length), round(columns * size / rate)
    code = Ldpc(len(payload), rate, coded, 1)
    encoder = ldpc.LDPC5GEncoder(columns * size, coded, bg=f"bg{graph}")
    word = code.encode(payload, RNG)
    assert np.array_equal(word[code.sent], through(encoder, check.attach(payload)))


@pytest.mark.parametrize("payload_bits", [24, 176, 184, 528, 552, 608, 640, 3824])
def test_short_blocks(payload_bits):
    payload, code = random_bits(payload_bits), Ldpc(payload_bits, 0.5, payload_bits + 16, 2)
    encoder = ldpc.LDPC5GEncoder(payload_bits + 16, len(code.sent), 2, bg="bg2")
    word = code.encode(payload, RNG)
    assert np.array_equal(word[code.sent], through(encoder, CRC16.attach(payload)))


@pytest.mark.parametrize(("payload_bits", "check"), [(1264, CRC16), (4200, CRC24A)])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_redundancy_versions(payload_bits, check, version):
    payload, code = (
        random_bits(payload_bits),
        Ldpc(payload_bits, 0.5, payload_bits // 2, 4, version),
    )
    encoder = ldpc.LDPC5GEncoder(payload_bits + check.length, len(code.sent), 4)
    theirs = through(encoder, check.attach(payload), rv=[version])
    assert np.array_equal(code.encode(payload, RNG)[code.sent], theirs)


@pytest.mark.parametrize("payload_bits", [16, 680, 6120])
def test_turbo_encoder(payload_bits):
    payload = random_bits(payload_bits)
    word = Turbo(payload_bits, 1, 2).encode(payload, RNG)
    theirs = through(
        turbo.TurboEncoder(constraint_length=4, terminate=True), CRC24A.attach(payload)
    )
    assert np.array_equal(word[streams(payload_bits + 24).ravel()], theirs)


def test_convolutional_encoder():
    bits = random_bits(200)
    encoder = conv.ConvEncoder(("1011011", "1111001"))
    assert np.array_equal(convolve(bits).ravel(), through(encoder, bits))


@pytest.mark.parametrize(
    ("make", "sizes", "snr_db"),
    [
        (sionna_codes.ldpc_pair, (240, 768), -1.2),
        (sionna_codes.turbo_pair, (120, 400), -0.9),
        (sionna_codes.convolutional_pair, (12, 3), 4.0),
    ],
)
def test_decoders_lose_no_more_words_than_sionnas(make, sizes, snr_db):
    pair = make(*sizes)
    payloads, words, beliefs = sionna_codes.transmit(pair.code, snr_db, 150)
    theirs = sionna_codes.their_losses(pair, words, beliefs)
    assert 15 < theirs < 100
    assert sionna_codes.our_losses(pair.code, payloads, beliefs) <= theirs + 1
