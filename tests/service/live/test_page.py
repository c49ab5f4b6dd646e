"""The live view in headless Chromium."""

import re
import subprocess
import sys

import numpy as np
from playwright.sync_api import expect

from iciwin._receiver import link_profiles
from iciwin_client import Client
from iciwin_sim import Link
from tests.support import Nginx, Server, signals, wait_until, wire

LINK = Link(fft_size=64, doppler=0.1, modulation="16qam", snr_db=30)


def sign_in(page, url, token):
    page.goto(url)
    page.get_by_label("This service needs a token").fill(token)
    page.keyboard.press("Enter")


def feed_until(page, session, selector, **request):
    """Send blocks until the page shows `selector`, and return the last result."""

    def shown():
        result = session.process(**LINK.blocks(8).request | request)
        page.wait_for_timeout(100)
        return page.locator(selector).count() and result

    return wait_until(shown)


def points(page, selector):
    path = page.locator(selector).get_attribute("d")
    return np.array(re.findall(r"[ML]([-\d.]+) ([-\d.]+)", path), float)


def test_it_follows_the_demo_and_loads_nothing_from_elsewhere(page):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    with Server() as server:
        page.goto(server.url)
        expect(page.locator("#demo-command")).to_contain_text(f"--url {server.url} --seconds")
        command = [sys.executable, "-m", "iciwin_cli", "demo", "--url", server.url, "--seconds=99"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as demo:
            try:
                # The fourth session opens after the demo's first table, and after any compiling.
                expect(page.locator("#sessions li")).to_have_count(4, timeout=180_000)
                expect(page.locator("#facts")).to_contain_text("Sessioniciwin")
                page.get_by_role("link", name="iciwin: one estimate a block").click()
                expect(page.locator("#facts")).to_contain_text("FFT size64")
                for chart in ("#sinr .faint", "#window .first", "#symbols .dots"):
                    before = page.locator(chart).get_attribute("d")
                    expect(page.locator(chart)).not_to_have_attribute("d", before)
                expect(page.locator("#sessions .running")).to_have_count(4)
            finally:
                demo.terminate()
        server.kill()
        expect(page.locator("#status")).to_contain_text("no answer from the service")
        server.start()
        expect(page.locator("#status")).to_have_text("connected")
    assert all(url.startswith(server.url) for url in urls)


def test_the_charts_show_the_results(page, guarded):
    with Client(guarded.url, token="charts") as client:
        window = {"method": "fixed", "shape": "hamming"}
        session = client.session(LINK.config, window=window, noise_variance=1e-6)
        sign_in(page, guarded.url, "charts")
        clean = {"taps": np.ones((8, 64, 1)), "received": LINK.blocks(8).sent}
        result = feed_until(page, session, "#symbols .dots", **clean)
    expect(page.locator("#sinr-caption")).to_have_text(f"{result.sinr_db.mean():.1f} dB")
    heights = -points(page, "#window .first")[:, 1]
    assert np.corrcoef(heights, np.abs(result.window[-1]))[0, 1] > 0.9999
    dots, ideal = points(page, "#symbols .dots"), points(page, "#symbols .ideal")
    assert len(ideal) == 16
    assert np.linalg.norm(dots[:, None] - ideal, axis=-1).min(axis=1).max() < 1


def test_frames_show_what_was_learnt_of_the_link(page, guarded):
    with Client(guarded.url, token="frames") as client:
        session = client.session(wire.FRAME_CONFIG)
        sign_in(page, guarded.url, "frames")
        expect(page.locator("#facts")).to_contain_text("Antennas2")
        expect(page.locator("#link")).to_be_hidden()

        def shown():
            outputs = ["symbols", "sinr_db", "effective_sinr_db"]
            session.process(**wire.frame()[0], outputs=outputs)
            page.wait_for_timeout(100)
            return page.locator("#symbols .dots, #sinr .third, #delay .first").count() == 3

        wait_until(shown)
        profiles = link_profiles(session.export_state()["statistics"])
        mean = np.average(profiles.delays, weights=profiles.delay_powers)
        expect(page.locator("#delay-caption")).to_contain_text(f"mean {mean:.1f},")
        assert len(points(page, "#doppler .first")) == len(profiles.dopplers)
        dots, ideal = points(page, "#symbols .dots"), points(page, "#symbols .ideal")
        assert np.linalg.norm(dots[:, None] - ideal, axis=-1).min(axis=1).max() < 15
        session.reset()
        expect(page.locator("#link")).to_be_hidden()


def test_packets_are_listed(page, guarded):
    with Client(guarded.url, token="packets") as client:
        session = client.session(signals.PACKET_CONFIG)
        sign_in(page, guarded.url, "packets")
        expect(page.locator("#packets-caption")).to_have_text("Nothing has been sent yet")
        expect(page.locator("#facts")).to_contain_text("NR sidelink")
        for slot in (signals.slot(), *signals.retransmission()):
            session.process(received=slot)
        expect(page.locator("#packets-caption")).to_have_text("3 of the last 4 decoded")
        rows = page.locator("#packet-table tbody tr")
        expect(rows.nth(0)).to_contain_text("decoded, 2 combined")
        expect(rows.nth(0)).to_contain_text(signals.PAYLOADS[0].decode())
        expect(rows.nth(1)).to_contain_text("failed")
        expect(page.locator("#symbols")).to_be_hidden()


def test_the_first_of_several_senders_is_drawn(page, guarded):
    with Client(guarded.url, token="senders") as client:
        session = client.session(wire.FRAME_CONFIG)
        sign_in(page, guarded.url, "senders")
        expect(page.locator("#facts")).to_contain_text("Antennas2")
        session.process(**signals.two_senders()[0], outputs=["symbols", "effective_sinr_db"])
        expect(page.locator("#symbols-caption")).to_contain_text("last 120 symbols")
        expect(page.locator("#effective-key")).to_be_visible()


def test_it_opens_on_iciwin_and_shows_names_as_text(page, guarded):
    baseline = "<b>one tap</b>"
    with Client(guarded.url, token="names") as client:
        client.session(LINK.config, equalizer="one_tap", name=baseline)
        sign_in(page, guarded.url, "names")
        expect(page.locator("#facts")).to_contain_text(baseline)
        client.session(LINK.config, name="iciwin")
        client.session(LINK.config, name="another")
        expect(page.locator("#sessions b")).to_have_text([baseline, "another", "iciwin"])
        expect(page.locator("#facts")).to_contain_text("Sessioniciwin")


def test_warnings_are_shown_as_text(page, guarded):
    markup = "<img src=x onerror=alert(1)>"

    def with_markup(route):
        reply = route.fetch()
        route.fulfill(
            response=reply, body=reply.text().replace('"detail":"', f'"detail":"{markup}')
        )

    paths = {"gain": np.ones(2), "delay": np.array([1e-7, 2e-6]), "doppler": np.zeros(2)}
    page.route("**/_live?*", with_markup)
    with wire.Api(guarded.url, "warnings") as api:
        session = api.create()
        sign_in(page, guarded.url, "warnings")

        def shown():
            result = wire.result(api.blocks(session, {"paths": paths}))
            page.wait_for_timeout(100)
            return page.locator("#warnings li").count() and result.warnings

        (warning,) = wait_until(shown)
    expect(page.locator("#warnings li")).to_contain_text(f"{warning.code} {markup}{warning.detail}")
    page.unroute_all(behavior="ignoreErrors")


def test_both_pages_work_behind_a_path_prefix(page, service, tmp_path):
    replies = []
    page.on("response", lambda reply: replies.append((reply.url, reply.status)))
    with Nginx(tmp_path, [service, service], prefix="/radio/iciwin") as nginx:
        root = f"{nginx.url}/radio/iciwin/"
        page.goto(root)
        expect(page.locator("#status")).to_have_text("connected")
        page.get_by_role("link", name="API docs").click()
        page.get_by_text("/v1/limits", exact=True).click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text("resend_depth")
    assert (f"{root}v1/limits", 200) in replies
    assert all(url.startswith(root) and status < 400 for url, status in replies), replies


def test_a_token_sees_its_own_sessions_only(page, guarded):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    with Client(guarded.url, token="alice") as alice, Client(guarded.url, token="bob") as bob:
        hers, his = alice.session(LINK.config), bob.session(LINK.config)
    for token, refusal in [("wrong", "does not know that token"), ("päß", "ASCII")]:
        sign_in(page, guarded.url, token)
        expect(page.locator("#refusal")).to_contain_text(refusal)
        expect(page.locator("main")).to_be_hidden()

    sign_in(page, guarded.url, "alice")
    expect(page.locator("#sessions li")).to_have_text([re.compile(hers.id[:8])])
    page.goto(f"{guarded.url}/#{his.id}")
    page.reload()
    expect(page.locator("#notice")).to_contain_text("or is another token")
    expect(page.locator("#facts")).to_be_empty()

    page.get_by_role("button", name="Forget token").click()
    expect(page.locator("#sessions li")).to_have_count(0)
    page.reload()
    expect(page.locator("#sign-in")).to_be_visible()
    assert not any("alice" in url for url in urls)


def test_text_stays_text(page, guarded):
    markup = "<img src=x onerror=alert(1)><b>bold</b>"

    # The service admits no such name today. The page must not rely on that.
    def with_markup(route):
        reply = route.fetch()
        route.fulfill(response=reply, body=reply.text().replace("hamming", markup))

    with Client(guarded.url, token="text") as client:
        client.session(LINK.config, window={"method": "fixed", "shape": "hamming"})
    page.route("**/v1/**", with_markup)
    sign_in(page, guarded.url, "text")
    expect(page.locator("#sessions")).to_contain_text(markup)
    expect(page.locator("#facts")).to_contain_text(markup)
    page.goto(f"{guarded.url}/#<i>&amp;")
    expect(page.locator("#notice")).to_be_visible()
    expect(page.locator("main img, main i, main b b, dd b")).to_have_count(0)
    page.unroute_all(behavior="ignoreErrors")


def test_outputs_that_are_not_asked_for_are_said_to_be_missing(page, guarded):
    with Client(guarded.url, token="outputs") as client:
        session = client.session(LINK.config)
        sign_in(page, guarded.url, "outputs")
        feed_until(page, session, "#symbols :text('do not return symbols')", outputs=["llr"])
    expect(page.locator("#sinr")).to_contain_text("do not return sinr_db")
    expect(page.locator("#window .first")).to_have_count(1)


def test_a_session_that_ends_keeps_its_charts(page, guarded):
    with Client(guarded.url, token="ended") as client, client.session(LINK.config) as session:
        sign_in(page, f"{guarded.url}/#{session.id}", "ended")
        feed_until(page, session, "#symbols .dots")
        expect(page.locator("#facts")).to_contain_text("16qam")
    expect(page.locator("#notice")).to_have_text("This session has ended.")
    expect(page.locator("#symbols .dots")).to_have_count(1)


def test_many_sessions_are_paged(page, guarded):
    with Client(guarded.url, token="pages") as client:
        for _ in range(52):
            client.session(fft_size=8, noise_variance=1)
    sign_in(page, guarded.url, "pages")
    for button, rows in [("Next page", 2), ("First page", 50)]:
        page.get_by_role("button", name=button).click()
        expect(page.locator("#sessions li")).to_have_count(rows)


def test_a_hidden_tab_asks_for_nothing(page, guarded):
    sign_in(page, guarded.url, "quiet")
    expect(page.locator("#empty")).to_be_visible()
    page.evaluate("Object.defineProperty(document, 'hidden', {value: true})")
    page.wait_for_timeout(300)
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.wait_for_timeout(2000)
    assert not urls


def test_a_session_on_another_replica_shows_its_window_and_says_why_not_more(page, guarded):
    with (
        Server("--token=replica", "--store", f"sqlite:///{guarded.store_path}") as other,
        Client(other.url, token="replica") as client,
    ):
        session = client.session(LINK.config)
        sign_in(page, guarded.url, "replica")
        feed_until(page, session, "#notice:has-text('Another worker or replica')")
        expect(page.locator("#facts")).to_contain_text(f"Blocks{session.next_seq:,}")
    assert np.ptp(points(page, "#window .first")[:, 1]) > 20
    expect(page.locator("#symbols .dots")).to_have_count(0)
