// Polls the service while the tab is visible.

import { byId, count, drawDetail, element, standardName, windowName } from "./detail.js";

const POLL_MS = 300;
const LIST_MS = 1500;
const SINR_POINTS = 1000;
const PACKETS = 50;
const TOGETHER_MS = 5000;
const NOTHING = { re: [], im: [] };

let token = sessionStorage.getItem("token") ?? "";
let list = { cursor: "", next: null, time: -Infinity, rows: new Map() };
let view = null;
let signedOut = false;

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

function newRow({ id, config }) {
  const link = element("a", "", { href: `#${id}`, className: "card", title: id });
  const [blocks, rate] = [element("span", ""), element("span", "")];
  const method = config.standard ? standardName(config) : `${config.equalizer.method} · ${windowName(config)}`;
  const size = `N ${config.fft_size}${config.modulation ? ` · ${config.modulation}` : ""}`;
  link.append(
    element("b", config.name || method),
    element("span", config.name && config.standard ? method : size),
    rate,
    element("span", id.slice(0, 8)),
    blocks,
  );
  const item = element("li", "");
  item.append(link);
  return { item, link, blocks, rate, unit: config.standard ? "requests" : "blocks", rank: rank(config) };
}

// Of sessions that run side by side, iciwin's own comes first, and a one-tap baseline last.
function rank({ name, equalizer }) {
  return name?.startsWith("iciwin") ? 2 : equalizer.method === "one_tap" ? 0 : 1;
}

// Until the user picks one, show the foremost of the sessions that were used last.
function follow(sessions) {
  const used = (session) => Date.parse(session.expires_at);
  const last = Math.max(...sessions.map(used));
  const recent = sessions.filter((session) => last - used(session) <= TOGETHER_MS);
  const [best] = recent.sort((a, b) => rank(b.config) - rank(a.config) || used(b) - used(a));
  const shown = list.rows.get(view?.id);
  if (!shown || rank(best.config) > shown.rank) select(best?.id);
}

async function refreshList() {
  const current = list;
  const page = await get(`v1/sessions?limit=50&cursor=${encodeURIComponent(current.cursor)}`);
  if (current !== list) return;
  const now = performance.now();
  const rows = new Map();
  page.sessions.sort((a, b) => (a.config.name ?? "").localeCompare(b.config.name ?? ""));
  for (const session of page.sessions) {
    const row = list.rows.get(session.id) ?? newRow(session);
    const rate = (1000 * (session.next_seq - row.seq)) / (now - list.time);
    row.seq = session.next_seq;
    row.blocks.textContent = `${count(row.seq)} ${row.unit}`;
    row.rate.textContent = rate > 0 ? `${count(Math.max(rate, 1))} ${row.unit}/s` : rate <= 0 ? "idle" : "";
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
  if (location.hash.length < 2) follow(page.sessions);
}

function turnPage(cursor) {
  list = { ...list, cursor, time: -Infinity };
}

// The selected session

const noHistory = () => ({ sinr_db: new Map(), effective_sinr_db: new Map(), warnings: new Map(), packets: new Map() });

function select(id) {
  const charts = { ...noHistory(), window: NOTHING, symbols: NOTHING, ideal: NOTHING };
  // `seen` is how far the samples have come; `misses` counts polls that showed progress without any.
  view = id ? { id, ...charts, seen: 0, misses: 0 } : null;
}

function selectFromAddress() {
  select(location.hash.slice(1));
  list.time = -Infinity;
}

function takeSamples(watched, live) {
  if (live.next_seq < watched.seq) Object.assign(watched, noHistory(), { seen: 0 });
  const moved = live.next_seq > watched.seq;
  watched.seq = live.next_seq;
  // With several workers, each reply holds one worker's share.
  for (const name of ["sinr_db", "effective_sinr_db"]) {
    for (const [block, level] of live[name]) if (block < live.next_seq) watched[name].set(block, level);
    watched[name] = new Map([...watched[name]].sort((a, b) => a[0] - b[0]).slice(-SINR_POINTS));
  }
  for (const [code, warning] of Object.entries(live.warnings)) {
    const known = watched.warnings.get(code)?.seq ?? -1;
    if (known < warning.seq && warning.seq < live.next_seq) watched.warnings.set(code, warning);
  }
  for (const packet of live.packets) if (packet.seq < live.next_seq) watched.packets.set(`${packet.seq}.${packet.place}`, packet);
  const newest = [...watched.packets].sort(([, a], [, b]) => b.seq - a.seq || a.place - b.place);
  watched.packets = new Map(newest.slice(0, PACKETS));
  if (live.seen_seq > watched.seen && live.seen_seq <= live.next_seq) {
    Object.assign(watched, { seen: live.seen_seq, symbols: live.symbols, ideal: live.ideal, misses: 0 });
    if (live.window.re.length) Object.assign(watched, { window: live.window, windowTime: performance.now() });
  } else if (moved) {
    watched.misses += 1;
  }
}

// What is stored is right on every worker, and follows resets. It waits for the session's running
// request, so the polls do not wait for it.
async function refreshStored(watched, path) {
  if (!watched.config || !(performance.now() - watched.windowTime < LIST_MS)) {
    const { config, window } = await get(path);
    Object.assign(watched, { config, window });
  }
  watched.link = await get(`${path}/_live/link`);
}

async function refreshView(watched) {
  const path = `v1/sessions/${encodeURIComponent(watched.id)}`;
  try {
    takeSamples(watched, await get(`${path}/_live`));
    if (!watched.asking && !(performance.now() - watched.storedTime < LIST_MS)) {
      watched.asking = refreshStored(watched, path)
        .catch(() => {})
        .finally(() => Object.assign(watched, { asking: null, storedTime: performance.now() }));
    }
  } catch (problem) {
    if (problem.status !== 404 && problem.status !== 410) throw problem;
    watched.ended = watched.config ? "This session has ended." : problem.detail;
  }
}

function draw() {
  if (signedOut) return;
  const empty = !list.rows.size && !list.cursor && !list.next && !view;
  showPanel(empty ? byId("empty") : document.querySelector("main"));
  for (const [id, row] of list.rows) row.link.setAttribute("aria-current", id === view?.id);
  byId("detail").hidden = !view;
  if (view) drawDetail(view);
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
