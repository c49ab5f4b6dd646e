// The three charts, as SVG. Each is drawn afresh at its element's size.

const MEAN_POINTS = 50;

function add(svg, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  svg.append(element);
}

// About `count` round numbers from `low` to `high`.
function ticks([low, high], count, leastStep = 0) {
  const rough = Math.max((high - low) / Math.max(count, 1), leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, index) => (first + index) * step + 0);
}

// Draws the grid, and returns a function from a data point to path coordinates.
function axes(svg, xRange, yRange, { xLabel, yLabel, square = false }) {
  let width = svg.clientWidth - 68;
  let height = svg.clientHeight - 44;
  let left = 48;
  if (square) {
    left += Math.max(width - height, 0) / 2;
    width = height = Math.min(width, height);
  }
  const [top, bottom] = [6, 6 + height];
  const x = (value) => left + (width * (value - xRange[0])) / (xRange[1] - xRange[0]);
  const y = (value) => bottom - (height * (value - yRange[0])) / (yRange[1] - yRange[0]);
  const label = (px, py, anchor, text, more = {}) =>
    add(svg, "text", { x: px, y: py, "text-anchor": anchor, ...more }, text);

  svg.replaceChildren();
  let grid = `M${left} ${top}h${width}v${height}h${-width}z`;
  for (const value of square ? ticks(xRange, height / 36) : ticks(xRange, width / 70, 1)) {
    grid += `M${x(value)} ${top}V${bottom}`;
    label(x(value), bottom + 16, "middle", value.toLocaleString("en"));
  }
  for (const value of ticks(yRange, height / (square ? 36 : 24))) {
    grid += `M${left} ${y(value)}h${width}`;
    label(left - 7, y(value) + 4, "end", value.toLocaleString("en"));
  }
  add(svg, "path", { class: "grid", d: grid });
  label(left + width / 2, bottom + 34, "middle", xLabel);
  label(-top - height / 2, left - 37, "middle", yLabel, { transform: "rotate(-90)" });
  return (px, py) => `${x(px).toFixed(1)} ${y(py).toFixed(1)}`;
}

function waiting(svg, text) {
  svg.replaceChildren();
  add(svg, "text", { class: "waiting", x: "50%", y: "50%", "text-anchor": "middle" }, text);
}

// The closing h0 makes a single point show as a dot.
const line = (svg, name, points) => add(svg, "path", { class: name, d: `M${points.join("L")}h0` });
const dots = (svg, name, points) =>
  add(svg, "path", { class: name, d: points.map((point) => `M${point}h0`).join("") });

// `points` are [block, dB] by rising block. Returns the latest moving mean.
export function drawSinr(svg, points, reason) {
  if (!points.length) return waiting(svg, reason);
  const levels = points.map(([, level]) => level);
  const range = [
    5 * Math.floor(Math.min(...levels) / 5 - 0.1),
    5 * Math.ceil(Math.max(...levels) / 5 + 0.1),
  ];
  const blocks = [points[0][0], Math.max(points.at(-1)[0], points[0][0] + 1)];
  const at = axes(svg, blocks, range, { xLabel: "block", yLabel: "dB" });
  let sum = 0;
  const means = levels.map((level, index) => {
    sum += level - (levels[index - MEAN_POINTS] ?? 0);
    return sum / Math.min(index + 1, MEAN_POINTS);
  });
  dots(svg, "faint", points.map(([block, level]) => at(block, level)));
  line(svg, "first", points.map(([block], index) => at(block, means[index])));
  return means.at(-1);
}

export function drawWindow(svg, { re, im }) {
  if (!re.length) return waiting(svg, "No window yet");
  const magnitude = re.map((value, index) => Math.hypot(value, im[index]));
  const range = [
    Math.floor(4 * Math.min(0, ...re, ...im) - 0.5) / 4,
    Math.ceil(4 * Math.max(...magnitude) + 0.2) / 4,
  ];
  const last = re.length - 1;
  const at = axes(svg, [0, last], range, { xLabel: "sample", yLabel: "weight" });
  const trace = (values) => values.map((value, index) => at(index, value));
  line(svg, "area", [at(0, 0), ...trace(magnitude), at(last, 0)]);
  line(svg, "first", trace(magnitude));
  line(svg, "second", trace(re));
  line(svg, "third", trace(im));
}

// Returns how many symbols lie outside the axes.
export function drawSymbols(svg, symbols, ideal, reason) {
  if (!symbols.re.length) return waiting(svg, reason);
  const edge = 1.6;
  const options = { xLabel: "in phase", yLabel: "quadrature", square: true };
  const at = axes(svg, [-edge, edge], [-edge, edge], options);
  const inside = ({ re, im }) =>
    re.flatMap((x, index) => (Math.max(Math.abs(x), Math.abs(im[index])) <= edge ? at(x, im[index]) : []));
  const shown = inside(symbols);
  dots(svg, "dots", shown);
  add(svg, "path", { class: "ideal", d: inside(ideal).map((point) => `M${point}m-3 0h6m-3-3v6`).join("") });
  return symbols.re.length - shown.length;
}
