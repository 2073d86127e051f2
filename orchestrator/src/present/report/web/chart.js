// What charts are made of: scales, axes, marks and legends.
//
// A chart is a function of a width and a theme that returns its `marks` and `height`, and its own
// `width` if it cannot fit. Marks carry their own colours, so a saved chart needs no style sheet.

/** Text whose middle is at height `y`. Few SVG editors honour `dominant-baseline`. */
function label(x, y, text, anchor = "start", attributes = {}) {
  return svg("text", { x, y: y + FONT_SIZE / 3, "text-anchor": anchor, ...attributes }, text);
}

const tip = (text) => text && svg("title", {}, text);
const rule = (x1, y1, x2, y2, stroke, more) => svg("line", { x1, y1, x2, y2, stroke, ...more });
const trace = (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

function curve(points, { colour, dash }, thickness = 1.75) {
  const pen = { "stroke-width": thickness, "stroke-dasharray": dash, "stroke-linejoin": "round" };
  return (
    points.length > 0 && svg("path", { d: trace(points), fill: "none", stroke: colour, ...pen })
  );
}

function marker(x, y, { colour, shape }, hint) {
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)})`;
  return svg("path", { d: shape, transform, fill: colour }, tip(hint));
}

/** A linear scale that covers `values` on round ticks about `gap` pixels apart. */
function scale(values, from, to, gap) {
  const known = values.filter(Number.isFinite);
  let [low, high] = known.length ? [least(known), greatest(known)] : [0, 0];
  if (high - low <= 1e-6) {
    const margin = Math.max(Math.abs(low) / 10, 0.01);
    [low, high] = Math.abs(low) <= 1e-6 ? [0, 1] : [low - margin, high + margin];
  }
  const rough = (high - low) / Math.max(2, Math.abs(to - from) / gap);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.8);
  const [first, last] = [Math.floor(low / step + 1e-9), Math.ceil(high / step - 1e-9)];
  const place = (value) => from + ((value / step - first) / (last - first)) * (to - from);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const tick = (_, index) => (first + index) * step;
  const ticks = Array.from({ length: last - first + 1 }, tick);
  return Object.assign(place, { from, to, ticks: ticks.map((it) => [it, number(it, decimals)]) });
}

/** Grid lines from `top` to `bottom`, with the ticks' labels and a title if one is given. */
function xAxis(x, top, bottom, title, theme) {
  const room = widest(x.ticks.map(([, text]) => text)) + 8;
  const every = Math.ceil((room * (x.ticks.length - 1)) / (x.to - x.from)) || 1;
  const tick = ([value, text], index) => [
    rule(x(value), top, x(value), bottom, theme.grid),
    title &&
      index % every === 0 &&
      label(x(value), bottom + 12, text, "middle", { fill: theme.muted }),
  ];
  return [
    x.ticks.map(tick),
    rule(x.from, bottom, x.to, bottom, theme.muted),
    title && label((x.from + x.to) / 2, bottom + 31, title, "middle"),
  ];
}

/** The room that the axes of a plot take. */
const MARGIN = { left: 62, right: 18, bottom: 42 };

function yAxis(y, left, right, title, theme) {
  const tick = ([value, text]) => [
    rule(left, y(value), right, y(value), theme.grid),
    label(left - 6, y(value), text, "end", { fill: theme.muted }),
  ];
  const transform = `translate(8 ${(y.from + y.to) / 2}) rotate(-90)`;
  return [y.ticks.map(tick), label(0, 0, title, "middle", { transform })];
}

/** Scales and axes for a plot of this `height` below `top`. An axis is its `values` and `title`. */
function plot({ width, top, height }, across, up, theme) {
  const y = scale(up.values, top + height, top, 45);
  const left = Math.max(MARGIN.left, widest(y.ticks.map(([, text]) => text)) + 26);
  const x = (across.scale ?? scale)(across.values, left, width - MARGIN.right, 85);
  const axes = [
    yAxis(y, x.from, x.to, up.title, theme),
    xAxis(x, y.to, y.from, across.title, theme),
  ];
  return { x, y, axes, height: y.from + MARGIN.bottom };
}

/** Wrapping rows of entries, each with a `text` and a `key` that draws its sample at a point. */
function legend(entries, width) {
  let [x, y] = [0, 9];
  const names = distinctNames(
    entries.map((it) => it.text),
    width - 30,
  );
  const marks = entries.map(({ text, key }, place) => {
    const shown = names[place];
    const room = 26 + textWidth(shown);
    if (x > 0 && x + room > width) [x, y] = [0, y + 18];
    const entry = svg("g", {}, tip(text), key(x + 10, y), label(x + 26, y, shown));
    x += room + 14;
    return entry;
  });
  return { marks, height: y + 21 };
}

const lineKey = (pen) => (x, y) =>
  curve(
    [
      [x - 10, y],
      [x + 10, y],
    ],
    pen,
  );
const swatchKey = (ink) => (x, y) =>
  svg("rect", { x: x - 8, y: y - 5, width: 18, height: 10, ...ink });
const markerKey = (pen) => (x, y) => marker(x, y, pen);

/** The legend's entry for a series of lines with markers. */
function seriesEntry(text, pen) {
  return { text, key: (x, y) => [lineKey(pen)(x, y), marker(x, y, pen)] };
}
