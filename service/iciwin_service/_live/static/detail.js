// Shows the selected session. Whatever the service sends is shown as text, never as markup.

import { drawProfile, drawSinr, drawSymbols, drawWindow } from "./charts.js";
import { drawPackets } from "./packets.js";

const MISSES_TO_TELL = 6;
const STANDARDS = { nr_sidelink: "NR sidelink", lte_v2x: "LTE-V2X" };

export const byId = (id) => document.getElementById(id);
export const count = (value) => Math.round(value).toLocaleString("en");

export function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export function windowName({ window }) {
  if (window.method !== "fixed" || window.samples) return window.method;
  return window.shape ?? "rectangular";
}

export const standardName = ({ standard }) => STANDARDS[standard.name] ?? standard.name;

function packetFacts(config, seq) {
  const pool = config.standard;
  return {
    Requests: count(seq),
    Standard: standardName(config),
    ...(pool.bandwidth_mhz && { Carrier: `${pool.bandwidth_mhz} MHz`, "Sub-channel": `${pool.subchannel_size} blocks` }),
    Spacing: `${config.subcarrier_spacing_hz / 1000} kHz`,
    Antennas: config.antennas,
  };
}

function blockFacts(config, seq) {
  return {
    Blocks: count(seq),
    "FFT size": config.fft_size,
    Modulation: config.modulation ?? "not set",
    Equalizer: config.equalizer.method,
    Window: windowName(config),
    Band: config.band,
    ...(config.antennas > 1 && { Antennas: config.antennas }),
    ...(config.spreading === "dft" && { Spreading: "dft" }),
  };
}

function facts({ id, config, seq }) {
  if (!config) return [];
  const own = (config.standard ? packetFacts : blockFacts)(config, seq);
  return Object.entries({ Session: config.name || id.slice(0, 8), ...own }).map(([name, value]) => {
    const pair = element("div", "");
    pair.append(element("dt", name), element("dd", value));
    return pair;
  });
}

function showWarnings({ warnings, searched }) {
  const items = [...warnings].map(([code, { detail, seq }]) => {
    const item = element("li", "");
    item.append(element("b", code), ` ${detail}`, element("small", `last at ${searched ? "request" : "block"} ${count(seq)}`));
    return item;
  });
  // Left alone while they stay the same, so that their text can be selected.
  const list = byId("warnings");
  if (items.map((item) => item.textContent).join("") !== list.textContent) list.replaceChildren(...items);
}

function drawLink(link) {
  byId("link").hidden = !link;
  if (!link) return;
  for (const [name, unit, digits] of [["delay", "samples", 1], ["doppler", "carrier spacings", 3]]) {
    const moments = drawProfile(byId(name), link[`${name}s`], link[`${name}_powers`], unit);
    const number = (value) => (Number(value.toFixed(digits)) + 0).toFixed(digits);
    byId(`${name}-caption`).textContent = moments ? `mean ${number(moments.mean)}, rms spread ${number(moments.spread)}` : "";
  }
}

function packetsCaption(latest, { seq, searched, empty }) {
  const requests = empty === 1 ? "request" : `${count(empty)} requests`;
  if (latest.length) {
    const decoded = latest.filter((packet) => packet.ok).length;
    return `${decoded} of the last ${latest.length} decoded${empty ? `; none found in the last ${requests}` : ""}`;
  }
  if (searched) return `No packet was found in the last ${requests}`;
  return seq ? "This worker has kept none of its packets" : "Nothing has been sent yet";
}

function showPackets(view) {
  const latest = [...view.packets.values()];
  byId("packets-caption").textContent = packetsCaption(latest, view);
  drawPackets(byId("packet-table"), latest);
}

export function drawDetail(view) {
  const elsewhere = "Another worker or replica is running this session, so its results come late or not at all.";
  const notice = view.ended ?? (view.misses >= MISSES_TO_TELL ? elsewhere : "");
  Object.assign(byId("notice"), { textContent: notice, hidden: !notice });
  byId("facts").replaceChildren(...facts(view));
  showWarnings(view);
  // A session with a standard has charts only once it has been sent a channel or pilots too.
  const standard = Boolean(view.config?.standard);
  const charts = !standard || view.sinr_db.size > 0 || view.symbols.re.length > 0;
  byId("packets").hidden = !standard;
  showPackets(view);
  for (const figure of document.querySelectorAll("#detail > .chart")) figure.hidden = !charts;
  drawLink(charts && view.link);
  if (!charts) return;
  const reason = (output) =>
    view.ended ? "" : view.seen ? `Its requests do not return ${output}` : "Waiting for the next blocks";
  const means = drawSinr(byId("sinr"), [...view.sinr_db], [...view.effective_sinr_db], reason("sinr_db"));
  byId("sinr-caption").textContent = means.map((mean) => `${mean.toFixed(1)} dB`).join(" · ");
  byId("effective-key").hidden = !view.effective_sinr_db.size;
  drawWindow(byId("window"), view.window);
  const outside = drawSymbols(byId("symbols"), view.symbols, view.ideal, reason("symbols"));
  byId("symbols-caption").textContent =
    outside === undefined
      ? ""
      : `last ${count(view.symbols.re.length)} symbols${outside ? `, ${count(outside)} off the chart` : ""}`;
}
