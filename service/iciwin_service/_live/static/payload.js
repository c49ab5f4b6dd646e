// A packet's payload, in a few characters for the table, and whole in a dialog.

const BRIEF_BYTES = 10;
const BRIEF_CHARACTERS = 26;
const LINE_BYTES = 16;
// Control characters, and marks that hide or reorder text.
const UNPRINTABLE = /[^\P{C}\t\n\r]/gu;

const pairs = (hex) => hex.match(/../g) ?? [];

// As UTF-8, without the zeros that pad it.
function decoded(hex) {
  const bytes = Uint8Array.from(pairs(hex), (pair) => parseInt(pair, 16));
  return new TextDecoder().decode(bytes.subarray(0, bytes.findLastIndex(Boolean) + 1));
}

export function brief(hex) {
  const text = decoded(hex);
  if (text && !text.includes("\ufffd") && text.search(UNPRINTABLE) < 0) {
    const characters = [...text];
    return `“${characters.slice(0, BRIEF_CHARACTERS).join("")}${characters.length > BRIEF_CHARACTERS ? "…" : "”"}`;
  }
  return pairs(hex.slice(0, 2 * BRIEF_BYTES)).join(" ") + (hex.length > 2 * BRIEF_BYTES ? " …" : "");
}

export function showPayload({ seq, payload }) {
  const put = (id, text) => (document.getElementById(id).textContent = text);
  const lines = payload.match(new RegExp(`.{1,${2 * LINE_BYTES}}`, "g"));
  put("payload-title", `${(payload.length / 2).toLocaleString("en")} bytes, from request ${seq.toLocaleString("en")}`);
  put("payload-text", decoded(payload).replace(UNPRINTABLE, "·").replaceAll("\ufffd", "·"));
  put("payload-hex", lines.map((line) => pairs(line).join(" ")).join("\n"));
  document.getElementById("payload").showModal();
}
