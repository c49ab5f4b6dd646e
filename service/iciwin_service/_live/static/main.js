// Polls the service while the tab is visible. Whatever it sends is shown as text, never as markup.

import { drawSinr, drawSymbols, drawWindow } from "./charts.js";

const POLL_MS = 300;
const LIST_MS = 1500;
const MISSES_TO_TELL = 6;
const SINR_POINTS = 1000;
const NOTHING = { re: [], im: [] };

const byId = (id) => document.getElementById(id);
const count = (value) => Math.round(value).toLocaleString("en");

let token = sessionStorage.getItem("token") ?? "";
let list = { cursor: "", next: null, time: -Infinity, rows: new Map() };
let view = null;
let signedOut = false;

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Resolves to the reply, or rejects with the service's problem.
async function get(path) {
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const reply = await fetch(path, { headers, signal: AbortSignal.timeout(10_000) });
  if (!reply.ok) throw await reply.json();
  return reply.json();
}

function showPanel(panel) {
  for (const each of document.querySelectorAll("#sign-in, #empty, main")) each.hidden = each !== panel;
  byId("sign-out").hidden = !token;
}

function showStatus(text, bad = false) {
  if (byId("status").textContent !== text) byId("status").textContent = text;
  byId("status").classList.toggle("bad", bad);
}

// The list of sessions

function windowName({ window }) {
  if (window.method !== "fixed" || window.samples) return window.method;
  return window.shape ?? "rectangular";
}

function newRow({ id, config }) {
  const link = element("a", "", { href: `#${id}`, className: "card", title: id });
  const [blocks, rate] = [element("span", ""), element("span", "")];
  link.append(
    element("b", `${config.equalizer.method} · ${windowName(config)}`),
    element("span", `N ${config.fft_size}${config.modulation ? ` · ${config.modulation}` : ""}`),
    rate,
    element("span", id.slice(0, 8)),
    blocks,
  );
  const item = element("li", "");
  item.append(link);
  return { item, link, blocks, rate };
}

async function refreshList() {
  const current = list;
  const page = await get(`v1/sessions?limit=50&cursor=${encodeURIComponent(current.cursor)}`);
  if (current !== list) return;
  const now = performance.now();
  const rows = new Map();
  for (const session of page.sessions) {
    const row = list.rows.get(session.id) ?? newRow(session);
    const rate = (1000 * (session.next_seq - row.seq)) / (now - list.time);
    row.seq = session.next_seq;
    row.blocks.textContent = `${count(row.seq)} blocks`;
    row.rate.textContent = rate > 0 ? `${count(Math.max(rate, 1))} blocks/s` : rate <= 0 ? "idle" : "";
    row.rate.classList.toggle("running", rate > 0);
    rows.set(session.id, row);
  }
  // Rows stay in place where they can, so that a click or the focus is not lost.
  if ([...rows.keys()].join() !== [...list.rows.keys()].join()) {
    byId("sessions").replaceChildren(...[...rows.values()].map((row) => row.item));
  }
  Object.assign(list, { rows, time: now, next: page.next_cursor });
  byId("first-page").hidden = !list.cursor;
  byId("next-page").hidden = !list.next;

  // Until the user picks one, follow the session that was used last.
  if (location.hash.length < 2 && !rows.has(view?.id)) {
    const byUse = page.sessions.sort((a, b) => Date.parse(b.expires_at) - Date.parse(a.expires_at));
    select(byUse[0]?.id);
  }
}

function turnPage(cursor) {
  list = { ...list, cursor, time: -Infinity };
}

// The selected session

function select(id) {
  const charts = { sinr: new Map(), window: NOTHING, symbols: NOTHING, ideal: NOTHING };
  // `seen` is how far the samples have come; `misses` counts polls that showed progress without any.
  view = id ? { id, ...charts, seen: 0, misses: 0 } : null;
}

function selectFromAddress() {
  select(location.hash.slice(1));
  list.time = -Infinity;
}

function takeSamples(watched, live) {
  if (live.next_seq < watched.seq) Object.assign(watched, { sinr: new Map(), seen: 0 });
  const moved = live.next_seq > watched.seq;
  watched.seq = live.next_seq;
  // With several workers, each reply holds one worker's share.
  for (const [block, level] of live.sinr_db) if (block < live.next_seq) watched.sinr.set(block, level);
  watched.sinr = new Map([...watched.sinr].sort((a, b) => a[0] - b[0]).slice(-SINR_POINTS));
  if (live.seen_seq > watched.seen && live.seen_seq <= live.next_seq) {
    Object.assign(watched, { seen: live.seen_seq, symbols: live.symbols, ideal: live.ideal, misses: 0 });
    if (live.window.re.length) Object.assign(watched, { window: live.window, windowTime: performance.now() });
  } else if (moved) {
    watched.misses += 1;
  }
}

async function refreshView(watched) {
  const path = `v1/sessions/${encodeURIComponent(watched.id)}`;
  try {
    takeSamples(watched, await get(`${path}/_live`));
    // The stored window is right on every worker, and follows resets. It waits for the session's
    // running request, so nothing here waits for it.
    if (!watched.asking && !(performance.now() - watched.windowTime < LIST_MS)) {
      watched.asking = get(path)
        .then(({ config, window }) => Object.assign(watched, { config, window }))
        .catch(() => {})
        .finally(() => Object.assign(watched, { asking: null, windowTime: performance.now() }));
    }
  } catch (problem) {
    if (problem.status !== 404 && problem.status !== 410) throw problem;
    watched.ended = watched.config ? "This session has ended." : problem.detail;
  }
}

function facts({ id, config, seq }) {
  if (!config) return [];
  return Object.entries({
    Session: id.slice(0, 8),
    Blocks: count(seq),
    "FFT size": config.fft_size,
    Modulation: config.modulation ?? "not set",
    Equalizer: config.equalizer.method,
    Window: windowName(config),
    Band: config.band,
  }).map(([name, value]) => {
    const pair = element("div", "");
    pair.append(element("dt", name), element("dd", value));
    return pair;
  });
}

function draw() {
  if (signedOut) return;
  const empty = !list.rows.size && !list.cursor && !list.next && !view;
  showPanel(empty ? byId("empty") : document.querySelector("main"));
  for (const [id, row] of list.rows) row.link.setAttribute("aria-current", id === view?.id);
  byId("detail").hidden = !view;
  if (!view) return;

  const elsewhere = "Another worker or replica is running this session, so its SINR and symbols come late or not at all.";
  const notice = view.ended ?? (view.misses >= MISSES_TO_TELL ? elsewhere : "");
  Object.assign(byId("notice"), { textContent: notice, hidden: !notice });
  byId("facts").replaceChildren(...facts(view));
  const reason = (output) =>
    view.ended ? "" : view.seen ? `Its requests do not return ${output}` : "Waiting for the next blocks";
  const mean = drawSinr(byId("sinr"), [...view.sinr], reason("sinr_db"));
  byId("sinr-caption").textContent = mean === undefined ? "" : `${mean.toFixed(1)} dB`;
  drawWindow(byId("window"), view.window);
  const outside = drawSymbols(byId("symbols"), view.symbols, view.ideal, reason("symbols"));
  byId("symbols-caption").textContent =
    outside === undefined
      ? ""
      : `last ${count(view.symbols.re.length)} symbols${outside ? `, ${count(outside)} off the chart` : ""}`;
}

// Tokens

function askForToken(refusal) {
  token = "";
  sessionStorage.removeItem("token");
  signedOut = true;
  list = { cursor: "", next: null, time: -Infinity, rows: new Map() };
  byId("sessions").replaceChildren();
  selectFromAddress();
  byId("refusal").textContent = refusal;
  showStatus("");
  showPanel(byId("sign-in"));
  byId("token").focus();
}

function signIn(event) {
  event.preventDefault();
  const typed = byId("token").value.trim();
  byId("token").value = "";
  if (!/^[!-~]+$/.test(typed)) return askForToken("A token has ASCII characters only, and no spaces.");
  token = typed;
  sessionStorage.setItem("token", token);
  signedOut = false;
}

async function poll() {
  if (!document.hidden && !signedOut) {
    try {
      if (performance.now() - list.time > LIST_MS) await refreshList();
      if (view && !view.ended) await refreshView(view);
      if (!signedOut) showStatus("connected");
      draw();
    } catch (problem) {
      if (problem.status !== 401) showStatus(problem.detail ?? "no answer from the service; trying again", true);
      else askForToken(token ? "The service does not know that token." : "");
    }
  }
  setTimeout(poll, byId("status").classList.contains("bad") ? LIST_MS : POLL_MS);
}

byId("demo-command").textContent = `iciwin demo --url ${new URL(".", location).href.slice(0, -1)} --seconds 120`;
byId("sign-in").addEventListener("submit", signIn);
byId("sign-out").addEventListener("click", () => askForToken(""));
byId("first-page").addEventListener("click", () => turnPage(""));
byId("next-page").addEventListener("click", () => turnPage(list.next));
addEventListener("hashchange", selectFromAddress);
selectFromAddress();
poll();
