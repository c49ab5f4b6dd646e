"""A program for the clients of releases 0.2 and 0.3. Its first argument is the service's URL."""

import asyncio
import sys
import warnings

import numpy as np

import iciwin
from iciwin_client import AsyncClient, Client

SENT = np.random.default_rng(0).choice(iciwin.constellation("qpsk"), (12, 32))
HEARD = SENT[:, None] * np.array([[0.8j], [0.5]]) + 0.01 * np.roll(SENT, 5)[:, None]
CONFIG = {"fft_size": 32, "cp_length": 4, "modulation": "qpsk", "antennas": 2}
FRAME = {"received": HEARD, "pilot_grid": SENT * (np.arange(12) % 3 == 0)[:, None]}
OUTPUTS = ["symbols", "llr", "response", "doppler", "noise_variance", "effective_sinr_db"]


def check(result):
    assert abs(result.symbols - SENT)[1::3].max() < 0.2


def frames(client):
    with client.session(CONFIG) as session, client.session(CONFIG) as copy:
        check(result := session.process(**FRAME, outputs=OUTPUTS))
        assert result.llr.shape == (12, 32, 2)
        assert result.response.shape == HEARD.shape
        assert result.effective_sinr_db.shape == (12,)
        assert type(result.doppler) is type(result.noise_variance) is float
        copy.import_state(session.export_state())
        with session.stream() as stream:
            streamed = list(stream.map([FRAME] * 3))
        assert np.array_equal(streamed[0].symbols, copy.process(**FRAME).symbols)
        session.reset()
        assert session.inspect().next_seq == 48


def known_channel(client):
    response = np.broadcast_to([[0.8j], [0.5]], HEARD.shape)
    with client.session(CONFIG, noise_variance=1e-3) as session:
        check(session.process(response=response, received=HEARD))


def complaints(client):
    with client.session(CONFIG) as session:
        with warnings.catch_warnings(record=True, action="always") as caught:
            session.process(**FRAME | {"received": 0 * HEARD})
        assert [warning.message.code for warning in caught] == ["no_signal"]
        try:
            session.process(**FRAME | {"received": np.nan * HEARD})
        except iciwin.RequestError as error:
            print(error.field)


def later_sessions(client):
    """Those of a later client, with settings that this one has no word for."""
    print(len([client.attach(info.id).inspect() for info in client.sessions()]))


def packets_and_scenes(client):
    """Since release 0.3. The second argument is a file with an 802.11p packet's samples."""
    with client.session(standard="802.11p") as session:
        (packet,) = session.process(waveform=np.load(sys.argv[2])).packets
        assert packet.payload.startswith(b"hello")
    scenes = [[{"snr_db": 40}], [{"snr_db": -20}]]
    assert client.scenes(scenes, standard="802.11p").decoded == [[True], [False]]


async def asynchronous(url):
    async with AsyncClient(url) as client:
        session = await client.session(CONFIG)
        check(await session.process(**FRAME))
        await session.delete()


if __name__ == "__main__":
    print(iciwin.__version__)
    with Client(sys.argv[1]) as client:
        for part in (frames, known_channel, complaints, later_sessions):
            part(client)
        if hasattr(client, "scenes"):
            packets_and_scenes(client)
    asyncio.run(asynchronous(sys.argv[1]))
