// Shows the selected session. Whatever the service sends is shown as text, never as markup.

import { drawProfile, drawSinr, drawSymbols, drawWindow } from "./charts.js";

const MISSES_TO_TELL = 6;

export const byId = (id) => document.getElementById(id);
export const count = (value) => Math.round(value).toLocaleString("en");

export function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

export function windowName({ window }) {
  if (window.method !== "fixed" || window.samples) return window.method;
  return window.shape ?? "rectangular";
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
    ...(config.antennas > 1 && { Antennas: config.antennas }),
    ...(config.spreading === "dft" && { Spreading: "dft" }),
  }).map(([name, value]) => {
    const pair = element("div", "");
    pair.append(element("dt", name), element("dd", value));
    return pair;
  });
}

function showWarnings(warnings) {
  const items = [...warnings].map(([code, { detail, seq }]) => {
    const item = element("li", "");
    item.append(element("b", code), ` ${detail}`, element("small", `last at block ${count(seq)}`));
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

export function drawDetail(view) {
  const elsewhere = "Another worker or replica is running this session, so its SINR and symbols come late or not at all.";
  const notice = view.ended ?? (view.misses >= MISSES_TO_TELL ? elsewhere : "");
  Object.assign(byId("notice"), { textContent: notice, hidden: !notice });
  byId("facts").replaceChildren(...facts(view));
  const reason = (output) =>
    view.ended ? "" : view.seen ? `Its requests do not return ${output}` : "Waiting for the next blocks";
  const means = drawSinr(byId("sinr"), [...view.sinr_db], [...view.effective_sinr_db], reason("sinr_db"));
  byId("sinr-caption").textContent = means.map((mean) => `${mean.toFixed(1)} dB`).join(" · ");
  byId("effective-key").hidden = !view.effective_sinr_db.size;
  showWarnings(view.warnings);
  drawLink(view.link);
  drawWindow(byId("window"), view.window);
  const outside = drawSymbols(byId("symbols"), view.symbols, view.ideal, reason("symbols"));
  byId("symbols-caption").textContent =
    outside === undefined
      ? ""
      : `last ${count(view.symbols.re.length)} symbols${outside ? `, ${count(outside)} off the chart` : ""}`;
}
