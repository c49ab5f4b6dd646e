"""The packets and warnings that the service keeps, whether or not anybody watches."""

from iciwin import IciwinWarning, Packet, Result
from iciwin_service._live.histories import MAX_PACKETS, Histories


def offer(histories, session, seq, *payloads, **fields):
    heard = {"snr_db": 10.0, "frequency_offset_hz": 0.0, "doppler_hz": 0.0}
    packets = [
        Packet(ok=True, payload=payload, transmission={}, control={}, **heard)
        for payload in payloads
    ]
    result = Result(seq=seq, next_seq=seq + 1, **{"packets": packets} | fields)
    histories.observe(session, None, None, result)


def payloads(document):
    return [bytes.fromhex(row["payload"]) for row in document["packets"]]


def test_the_last_packets_are_kept_and_each_is_sent_once():
    histories, sent = Histories(), [bytes([index]) for index in range(3 * MAX_PACKETS)]
    offer(histories, "a", 0, *sent[:70])
    first = histories.of("a").document("another worker's mark")
    assert payloads(first) == sent[70 - MAX_PACKETS : 70]
    assert payloads(histories.of("a").document(first["mark"])) == []
    offer(histories, "a", 1, *sent[70:72])
    assert payloads(histories.of("a").document(first["mark"])) == sent[70:72]
    offer(histories, "a", 2, *sent[72:])
    assert payloads(histories.of("a").document(first["mark"])) == sent[-MAX_PACKETS:]


def test_an_import_that_turns_the_session_back_ends_its_history():
    histories = Histories()
    offer(histories, "a", 7, b"undone")
    mark = histories.of("a").document()["mark"]
    offer(histories, "a", 3, b"new")
    assert payloads(histories.of("a").document(mark)) == [b"new"]


def test_the_session_that_has_been_quiet_the_longest_gives_way():
    histories = Histories(max_bytes=250_000)
    for seq, session in enumerate("aba"):
        offer(histories, session, seq, bytes(60_000))
    offer(histories, "c", 0, bytes(70_000))
    assert [len(histories.of(session).document()["packets"]) for session in "abc"] == [2, 0, 1]


def test_a_warning_outlasts_later_results():
    histories = Histories()
    for seq, warnings in enumerate([(), (IciwinWarning("poor_fit", "why"),), ()]):
        offer(histories, "a", seq, packets=None, warnings=warnings)
    document = histories.of("a").document()
    assert document["warnings"] == {"poor_fit": {"detail": "why", "seq": 1}}
    assert document["searched"] == 0
