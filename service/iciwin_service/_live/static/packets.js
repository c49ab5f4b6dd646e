// The table of a session's latest packets.

// A number that is not finite comes as null.
const whole = (value) => (value === null ? "" : (Math.round(value) + 0).toLocaleString("en"));

function blocks({ first_resource_block: first, resource_blocks: count }) {
  return first === null || count === null ? "" : `${first}–${first + count - 1}`;
}

function outcome({ ok, combined }) {
  return (ok ? "decoded" : "failed") + (combined > 1 ? `, ${combined} combined` : "");
}

function payload({ start, bytes }) {
  return start.length + 1 < 3 * bytes ? `${start} …` : start;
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
  Bytes: (packet) => (packet.ok ? whole(packet.bytes) : ""),
  Payload: payload,
};

function row(tag, texts, className = "") {
  const line = Object.assign(document.createElement("tr"), { className });
  line.append(...texts.map((textContent) => Object.assign(document.createElement(tag), { textContent })));
  return line;
}

// A column that no packet fills, such as 802.11p's resource blocks, is left out.
export function drawPackets(table, packets) {
  const columns = Object.entries(COLUMNS).filter(([, text]) => packets.some(text));
  const head = row("th", columns.map(([name]) => name));
  const rows = packets.map((packet) => row("td", columns.map(([, text]) => text(packet)), packet.ok ? "" : "failed"));
  // Left alone while they stay the same, so that their text can be selected.
  if ([head, ...rows].map((line) => line.textContent).join("") === table.textContent) return;
  table.tHead.replaceChildren(head);
  table.tBodies[0].replaceChildren(...rows);
}
