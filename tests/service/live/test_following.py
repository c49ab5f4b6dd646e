"""Which session the live view shows, and what it knows of it, in headless Chromium."""

import numpy as np
from playwright.sync_api import expect

from iciwin_client import Client
from iciwin_sim import ieee_80211p, nr_sidelink
from tests.service.live.test_page import sign_in
from tests.support import Server, signals

ROWS = "#packet-table tbody tr"
SMALL = {"fft_size": 8, "noise_variance": 1}


def collide(client, *payloads):
    """A new session, which gets one slot with two senders on the same sub-channel."""
    sent = {"pool": signals.POOL, "mcs": 3, "resource_blocks": 20}
    frames = [nr_sidelink(**sent, control={"priority": i}) for i in (1, 2)]
    grids = [frame.slot_grid(payload) for frame, payload in zip(frames, payloads, strict=True)]
    session = client.session(signals.PACKET_CONFIG)
    session.process(received=signals.heard([grids[0], 0.5 * grids[1]], 2, seed=0))
    return session


def expect_payloads(page, *texts):
    for text in texts:
        expect(page.get_by_role("button", name=f"“{text}”")).to_be_visible()
    expect(page.locator(ROWS)).to_have_count(len(texts))


def test_packets_that_came_before_the_page_looked_are_listed_and_stay(page, guarded):
    with Client(guarded.url, token="at-once") as client:
        sign_in(page, guarded.url, "at-once")
        expect(page.locator("#empty")).to_be_visible()
        session = collide(client, b"near", b"far")
        expect_payloads(page, "near", "far")
        other = client.session(**SMALL)
    page.get_by_title(other.id).click()
    expect(page.locator("#facts")).to_contain_text("FFT size8")
    page.get_by_title(session.id).click()
    expect_payloads(page, "near", "far")
    page.get_by_role("link", name="Follow the latest").click()
    expect(page.locator("#facts")).to_contain_text(other.id[:8])


def test_it_moves_to_each_new_run_of_a_script(page, guarded):
    sign_in(page, guarded.url, "twice")
    with Client(guarded.url, token="twice") as client:
        for run in ("first", "second", "third"):
            session = collide(client, run.encode(), b"far")
            expect_payloads(page, run, "far")
        session.delete()
    expect(page.locator("#notice")).to_have_text("This session has ended.")
    page.wait_for_timeout(2000)
    expect_payloads(page, "third", "far")


def test_it_opens_on_the_session_used_last_on_whichever_page(page, guarded):
    with Client(guarded.url, token="many") as client:
        sessions = [client.session(**SMALL) for _ in range(55)]
        (last := max(sessions, key=lambda session: session.id)).process(taps=np.ones((8, 1)))
    sign_in(page, guarded.url, "many")
    expect(page.locator("#facts")).to_contain_text(last.id[:8])


def test_sessions_that_run_side_by_side_do_not_take_turns(page, guarded):
    with Client(guarded.url, token="beside") as client:
        earlier, shown = client.session(**SMALL), client.session(**SMALL)
        sign_in(page, guarded.url, "beside")
        expect(page.locator("#facts")).to_contain_text(shown.id[:8])
        shown.process(taps=np.ones((8, 1)))
        earlier.process(taps=np.ones((8, 1)))
    page.wait_for_timeout(3700)
    assert shown.id[:8] in page.locator("#facts").text_content()


def test_none_found_is_told_from_none_sent(page, guarded):
    with Client(guarded.url, token="none") as client:
        session = client.session(standard="802.11p")
        sign_in(page, guarded.url, "none")
        caption = page.locator("#packets-caption")
        expect(caption).to_have_text("Nothing has been sent yet")
        session.process(waveform=np.zeros(999))
        expect(caption).to_have_text("No packet was found in the last request")
        for waveform in signals.stretch("802.11p"), np.zeros(999), np.zeros(999):
            session.process(waveform=waveform)
        expect(caption).to_have_text("1 of the last 1 decoded; none found in the last 2 requests")


def test_a_payload_can_be_read_whole_and_stays_text(page, guarded):
    text = "<b>Glatteis</b> auf der Brücke, " * 4
    payload = text.encode() + "\u202e".encode() + b"\x07\xff!"
    waveform = ieee_80211p(packet_bytes=len(payload) + 4).waveform(payload)
    with Client(guarded.url, token="payload") as client:
        session = client.session(standard="802.11p")
        session.process(waveform=waveform)
        sign_in(page, guarded.url, "payload")
        page.get_by_role("button", name=payload[:10].hex(" ")).focus()
        session.process(waveform=signals.stretch("802.11p"))
    expect(page.locator(ROWS)).to_have_count(2)
    page.keyboard.press("Enter")
    expect(page.locator("#payload-text")).to_have_text(f"{text}···!")
    assert bytes.fromhex(page.locator("#payload-hex").text_content()) == payload
    page.keyboard.press("Escape")
    expect(page.locator("#payload")).to_be_hidden()


def test_the_list_keeps_the_focus(page, guarded):
    with Client(guarded.url, token="focus") as client:
        first, kept = client.session(**SMALL, name="a"), client.session(**SMALL, name="c")
        sign_in(page, guarded.url, "focus")
        page.get_by_title(kept.id).focus()
        first.delete()
        for name in "bd":
            client.session(**SMALL, name=name)
    expect(page.locator("#sessions b")).to_have_text(["b", "c", "d"])
    expect(page.get_by_title(kept.id)).to_be_focused()


def test_what_a_hidden_tab_missed_is_not_blamed_on_another_worker(page, guarded):
    polls = []

    def after_a_lapse(route):
        """Each poll finds the session further on, and the watch begun anew."""
        polls.append(seq := 10 * len(polls))
        reply = route.fetch()
        route.fulfill(response=reply, json=reply.json() | {"next_seq": seq, "since_seq": seq})

    with Client(guarded.url, token="hidden") as client:
        client.session(**SMALL)
    page.route("**/_live?*", after_a_lapse)
    sign_in(page, guarded.url, "hidden")
    page.wait_for_function(
        "() => /Blocks\\d{3}/.test(document.getElementById('facts').textContent)"
    )
    assert page.locator("#notice").is_hidden()
    page.unroute_all(behavior="ignoreErrors")


def test_no_rate_is_shown_while_the_service_is_down(page):
    with Server() as server, Client(server.url) as client:
        session = client.session(**SMALL)
        page.goto(server.url)
        for _ in range(300):
            session.process(taps=np.ones((8, 1)))
            page.wait_for_timeout(100)
            if page.locator("#sessions .running").count():
                break
        expect(page.locator("#sessions")).to_contain_text("/s")
        server.kill()
        expect(page.locator("#status")).to_contain_text("no answer from the service")
        expect(page.locator("#sessions")).not_to_contain_text("/s")


def test_the_suggested_command_has_a_place_for_the_token(page, guarded):
    sign_in(page, guarded.url, "demo")
    command = f"ICIWIN_TOKEN=YOUR_TOKEN iciwin demo --url {guarded.url} --seconds 120"
    expect(page.locator("#demo-command")).to_have_text(command)
