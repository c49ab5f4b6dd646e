// The table of a session's latest packets.

import { keepChildren } from "./children.js";
import { brief, showPayload } from "./payload.js";

// A number that is not finite comes as null.
const whole = (value) => (value === null ? "" : (Math.round(value) + 0).toLocaleString("en"));

function blocks({ first_resource_block: first, resource_blocks: count }) {
  return first === null || count === null ? "" : `${first}–${first + count - 1}`;
}

function outcome({ ok, combined }) {
  return (ok ? "decoded" : "failed") + (combined > 1 ? `, ${combined} combined` : "");
}

const COLUMNS = {
  Request: (packet) => whole(packet.seq),
  Sample: (packet) => whole(packet.first_sample),
  CRC: outcome,
  MCS: (packet) => whole(packet.mcs),
  "Resource blocks": blocks,
  "SNR, dB": (packet) => packet.snr_db?.toFixed(1) ?? "",
  "Offset, Hz": (packet) => whole(packet.frequency_offset_hz),
  "Doppler, Hz": (packet) => whole(packet.doppler_hz),
  Bytes: (packet) => (packet.ok ? whole(packet.payload.length / 2) : ""),
};

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const drawn = new WeakMap(); // each packet's row, so that a new packet disturbs no focus or selection

function row(packet, names) {
  if (drawn.get(packet)?.names === names.join()) return drawn.get(packet).line;
  const line = element("tr", { className: packet.ok ? "" : "failed" });
  const last = element("td");
  if (packet.payload) {
    const onclick = () => showPayload(packet);
    last.append(element("button", { textContent: brief(packet.payload), title: "Show the whole payload", onclick }));
  }
  line.append(...names.map((name) => element("td", { textContent: COLUMNS[name](packet) })), last);
  drawn.set(packet, { names: names.join(), line });
  return line;
}

// A column that no packet fills, such as 802.11p's resource blocks, is left out.
export function drawPackets(table, packets) {
  const names = Object.keys(COLUMNS).filter((name) => packets.some(COLUMNS[name]));
  const head = element("tr");
  head.append(...[...names, "Payload"].map((textContent) => element("th", { textContent })));
  if (head.textContent !== table.tHead.textContent) table.tHead.replaceChildren(head);
  keepChildren(table.tBodies[0], packets.map((packet) => row(packet, names)));
  table.hidden = !packets.length;
}
