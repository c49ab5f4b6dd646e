// Polls the service while the tab is visible.

import { keepChildren } from "./children.js";
import { byId, count, drawDetail, element, standardName, windowName } from "./detail.js";
import { Follower } from "./following.js";

const POLL_MS = 300;
const LIST_MS = 1500;
const SINR_POINTS = 1000;
const PACKETS = 50;
const RUNNING_MS = 5000;
const ROOT = new URL(".", location).href.slice(0, -1);
const NOTHING = { re: [], im: [] };

let token = sessionStorage.getItem("token") ?? "";
let list = { cursor: "", next: null, time: -Infinity, rows: new Map() };
let view = null;
let follower = null;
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
  byId("sign-out").hidden = byId("demo-token").hidden = !token;
  // The token itself is never shown.
  const command = `${token ? "ICIWIN_TOKEN=YOUR_TOKEN " : ""}iciwin demo --url ${ROOT} --seconds 120`;
  if (byId("demo-command").textContent !== command) byId("demo-command").textContent = command;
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
  return { item, link, blocks, rate, unit: config.standard ? "request" : "block" };
}

const counted = (value, unit) => `${count(value)} ${unit}${Math.round(value) === 1 ? "" : "s"}`;

function showRate(row, rate) {
  row.rate.textContent = rate > 0 ? `${counted(Math.max(rate, 1), row.unit)}/s` : rate <= 0 ? "idle" : "";
  row.rate.classList.toggle("running", rate > 0);
}

// A rate is known only between two answers in a row.
function forgetRates() {
  for (const row of list.rows.values()) showRate(Object.assign(row, { seq: NaN }), NaN);
  list.time = -Infinity;
}

async function follow() {
  const asking = follower;
  const id = asking.choose(await get("v1/_live/recent"), performance.now() - view?.movedTime < RUNNING_MS);
  if (asking === follower && id !== view?.id) select(id);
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
    showRate(row, (1000 * (session.next_seq - row.seq)) / (now - list.time));
    row.seq = session.next_seq;
    row.blocks.textContent = counted(row.seq, row.unit);
    rows.set(session.id, row);
  }
  keepChildren(byId("sessions"), [...rows.values()].map((row) => row.item));
  Object.assign(list, { rows, time: now, next: page.next_cursor });
  byId("first-page").hidden = !list.cursor;
  byId("next-page").hidden = !list.next;
  if (follower) await follow();
}

function turnPage(cursor) {
  list = { ...list, cursor, time: -Infinity };
}

// The selected session

// `seen` is how far the samples have come, and `offered` how far the workers that were asked have.
// `mark` tells the service which packets are known.
function noHistory() {
  const maps = { sinr_db: new Map(), effective_sinr_db: new Map(), warnings: new Map(), packets: new Map() };
  return { ...maps, seen: 0, offered: 0, mark: "", searched: 0, empty: 0 };
}

function select(id) {
  // `misses` counts the polls in a row that showed progress which the worker had not seen.
  view = id ? { id, ...noHistory(), window: NOTHING, symbols: NOTHING, ideal: NOTHING, misses: 0 } : null;
}

function selectFromAddress() {
  select(location.hash.slice(1));
  follower = view ? null : new Follower();
  byId("follow").hidden = !view;
  list.time = -Infinity;
}

function takeSamples(watched, live) {
  if (live.next_seq < watched.seq) return Object.assign(watched, noHistory(), { seq: live.next_seq });
  if (live.next_seq > watched.seq) watched.movedTime = performance.now();
  // What came before the worker began to watch, as while the tab was hidden, is not missed.
  if (live.offered_seq > watched.offered) Object.assign(watched, { offered: live.offered_seq, misses: 0 });
  else if (live.next_seq > watched.seq && live.since_seq <= watched.seq) watched.misses += 1;
  Object.assign(watched, { seq: live.next_seq, mark: live.mark });
  if (live.searched) Object.assign(watched, { searched: live.searched, empty: live.empty });
  // With several workers, each reply holds one worker's share.
  for (const name of ["sinr_db", "effective_sinr_db"]) {
    for (const [block, level] of live[name]) if (block < live.next_seq) watched[name].set(block, level);
    watched[name] = new Map([...watched[name]].sort((a, b) => a[0] - b[0]).slice(-SINR_POINTS));
  }
  for (const [code, warning] of Object.entries(live.warnings)) {
    const known = watched.warnings.get(code)?.seq ?? -1;
    if (known < warning.seq && warning.seq < live.next_seq) watched.warnings.set(code, warning);
  }
  for (const packet of live.packets) {
    const key = `${packet.seq}.${packet.place}`;
    if (packet.seq >= live.next_seq) watched.mark = ""; // the store is behind, so ask for it again
    else if (JSON.stringify(watched.packets.get(key)) !== JSON.stringify(packet)) watched.packets.set(key, packet);
  }
  const newest = [...watched.packets].sort(([, a], [, b]) => b.seq - a.seq || a.place - b.place);
  watched.packets = new Map(newest.slice(0, PACKETS));
  if (live.seen_seq > watched.seen && live.seen_seq <= live.next_seq) {
    Object.assign(watched, { seen: live.seen_seq, symbols: live.symbols, ideal: live.ideal });
    if (live.window.re.length) Object.assign(watched, { window: live.window, windowTime: performance.now() });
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
    takeSamples(watched, await get(`${path}/_live?mark=${watched.mark}`));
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
      forgetRates();
      if (problem.status !== 401) showStatus(problem.detail ?? "no answer from the service; trying again", true);
      else askForToken(token ? "The service does not know that token." : "");
    }
  }
  setTimeout(poll, byId("status").classList.contains("bad") ? LIST_MS : POLL_MS);
}

byId("sign-in").addEventListener("submit", signIn);
byId("sign-out").addEventListener("click", () => askForToken(""));
byId("first-page").addEventListener("click", () => turnPage(""));
byId("next-page").addEventListener("click", () => turnPage(list.next));
document.addEventListener("visibilitychange", forgetRates);
addEventListener("hashchange", selectFromAddress);
selectFromAddress();
poll();
