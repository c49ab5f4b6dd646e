// The charts, as SVG. Each is drawn afresh at its element's size.

const MEAN_POINTS = 50;
const PROFILE_DB = 40;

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
function axes(svg, xRange, yRange, { xLabel, yLabel, square = false, xStep = 1 }) {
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
  for (const value of square ? ticks(xRange, height / 36) : ticks(xRange, width / 70, xStep)) {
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

function movingMeans(points) {
  let sum = 0;
  return points.map(([block, level], index) => {
    sum += level - (points[index - MEAN_POINTS]?.[1] ?? 0);
    return [block, sum / Math.min(index + 1, MEAN_POINTS)];
  });
}

// Each series is [block, dB] by rising block. Returns the latest moving mean of each that has points.
export function drawSinr(svg, windowed, equalized, reason) {
  const all = [...windowed, ...equalized];
  if (!all.length) return waiting(svg, reason) ?? [];
  const [blocks, levels] = [0, 1].map((axis) => all.map((point) => point[axis]));
  const range = [
    5 * Math.floor(Math.min(...levels) / 5 - 0.1),
    5 * Math.ceil(Math.max(...levels) / 5 + 0.1),
  ];
  const first = Math.min(...blocks);
  const at = axes(svg, [first, Math.max(...blocks, first + 1)], range, { xLabel: "block", yLabel: "dB" });
  const trace = (points) => points.map((point) => at(...point));
  return Object.entries({ first: windowed, third: equalized }).flatMap(([name, points]) => {
    if (!points.length) return [];
    const means = movingMeans(points);
    dots(svg, name === "first" ? "faint" : "faint other", trace(points));
    line(svg, name, trace(means));
    return means.at(-1)[1];
  });
}

// Shares of the power on a grid, in dB below the strongest. Returns their mean and rms spread.
export function drawProfile(svg, grid, powers, xLabel) {
  const weighted = (term) => grid.reduce((sum, x, index) => sum + term(x) * powers[index], 0);
  const total = weighted(() => 1);
  const range = [Math.min(...grid), Math.max(...grid)];
  if (!(total > 0 && range[1] > range[0])) return waiting(svg, "Nothing learnt yet");
  const peak = Math.max(...powers);
  const at = axes(svg, range, [-PROFILE_DB, 2], { xLabel, yLabel: "dB", xStep: 0.001 });
  const trace = grid
    .map((x, index) => [x, Math.max(10 * Math.log10(powers[index] / peak), -PROFILE_DB)])
    .sort((a, b) => a[0] - b[0])
    .map((point) => at(...point));
  line(svg, "area", [at(range[0], -PROFILE_DB), ...trace, at(range[1], -PROFILE_DB)]);
  line(svg, "first", trace);
  const mean = weighted((x) => x) / total;
  return { mean, spread: Math.sqrt(weighted((x) => (x - mean) ** 2) / total) };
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
