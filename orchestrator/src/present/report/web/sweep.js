// A sweep: a figure against one swept key as curves, or against two as a heat map.

/** An axis is logarithmic if its greatest value is this many times its least. */
const LOG_SPAN = 50;

/** Stored values are in seconds, bit/s or shares of 1. These keys are better read in other units. */
const KEY_UNITS = [
  [/\.(rtt|max)$/, "ms", 1e3],
  [/\.(loss|probability)$/, "%", 100],
  [/\.(trace|uplink|bandwidth|w|cell|grid_step|grid_max)$|_bps$/, "Mbit/s", 1e-6],
  [/(buffer|reservoir|cushion|half_life|threshold|offset|duration|_s)$/, "s", 1],
];

/** A key with its `title`, and its `stops` in the order of an axis. */
function sweptKey({ column, is_of_network, values }, index) {
  const isNumeric = values.every((value) => typeof value === "number");
  const [, unit, factor = 1] = KEY_UNITS.find(([pattern]) => pattern.test(column)) ?? [];
  const stops = values.map((stored, place) => {
    const value = typeof stored === "number" ? +(stored * factor).toPrecision(6) : stored;
    return { place, value, text: typeof value === "string" ? value : JSON.stringify(value) };
  });
  if (isNumeric) stops.sort((a, b) => a.value - b.value);
  const hasUnit = unit && values.some((value) => typeof value === "number");
  return {
    index,
    is_of_network,
    isNumeric,
    stops,
    title: hasUnit ? `${column} (${unit})` : column,
  };
}

const isLogarithmic = ({ isNumeric, stops }) =>
  isNumeric && stops[0].value > 0 && stops.at(-1).value >= LOG_SPAN * stops[0].value;

/** A scale of a key's stops, with a tick at each that has room. Text is evenly spaced. */
const stopScale = (key) => (_, from, to) => {
  const along = (stop) =>
    !key.isNumeric
      ? key.stops.indexOf(stop)
      : isLogarithmic(key)
        ? Math.log(stop.value)
        : stop.value;
  const [first, last] = [key.stops[0], key.stops.at(-1)].map(along);
  const inset = key.isNumeric ? 24 : (to - from) / key.stops.length / 2;
  const share = (stop) => (last > first ? (along(stop) - first) / (last - first) : 0.5);
  const place = (stop) => from + inset + share(stop) * (to - from - 2 * inset);
  const texts = key.stops.map((stop) => stop.text);
  const names = key.isNumeric ? texts : distinctNames(texts, Math.max(2 * inset - 10, 40));
  const ticks = [];
  key.stops.forEach((stop, index) => {
    const isClear = ticks.length === 0 || place(stop) - place(ticks.at(-1)[0]) >= widest(names) + 8;
    if (isClear) ticks.push([stop, names[index]]);
  });
  return Object.assign(place, { from, to, ticks });
};

function cellMean(cell, figure) {
  const [mean, interval] = cell?.means[figure.index] ?? [NaN];
  return { mean: mean * figure.scale, interval: interval?.map((end) => end * figure.scale) };
}

/** Each of `series` has a `name` and `cells`. One that does not sweep `key` is a level line. */
function curvesChart(series, key, figure, width, theme) {
  const lookOf = looksOf(series.map((it) => it.name));
  const entries = series.map(({ name }) => seriesEntry(name, lookOf(name, theme)));
  const cells = series.flatMap((it) => it.cells);
  const ring = (x, y) =>
    svg("circle", { cx: x, cy: y, r: 8, fill: "none", stroke: theme.series[VERMILION] });
  if (cells.some((it) => it.unfinished > 0))
    entries.push({ text: "Some failed or timed out", key: ring });
  const legendOf = legend(entries, width);
  const means = cells
    .map((cell) => cellMean(cell, figure))
    .filter((it) => Number.isFinite(it.mean));
  const usual = inliers(means.map((it) => it.mean));
  const { x, y, axes, height } = plot(
    { width, top: legendOf.height, height: 260 },
    {
      values: [],
      title: key.title + (isLogarithmic(key) ? ", log scale" : ""),
      scale: stopScale(key),
    },
    {
      values: means.filter((it) => usual.includes(it.mean)).flatMap(reach),
      title: axisTitle(figure),
    },
    theme,
  );

  const levelOf = ({ cells }) => cells.find((cell) => cell.point[key.index] === null);
  const drawn = series.map((it) => {
    const [{ name, cells }, level, pen] = [it, levelOf(it), lookOf(it.name, theme)];
    // A small shift keeps the series' intervals from hiding each other.
    const alike = series.filter((other) => !levelOf(other) === !level);
    const shift = (alike.indexOf(it) - (alike.length - 1) / 2) * Math.min(5, 20 / alike.length);
    const point = (cell, across, where) => {
      const it = cellMean(cell, figure);
      if (!Number.isFinite(it.mean)) return cell?.unfinished > 0 && ring(across, y.from);
      const hint = `${name}${where}: ${number(it.mean, figure.decimals)} ${intervalText(it, figure)}`;
      const [at, ends] = [[across, pinned(y, it.mean)], it.interval?.map((end) => pinned(y, end))];
      return [
        ends &&
          rule(across, ends[0], across, ends[1], pen.colour, {
            opacity: 0.55,
            "stroke-width": 1.5,
          }),
        isOffScale(y, it.mean)
          ? arrowhead(at, [across, y(it.mean)], pen.colour, hint)
          : marker(...at, pen, hint),
        cell.unfinished > 0 && ring(...at),
      ];
    };
    if (level) {
      const { mean } = cellMean(level, figure);
      const ends = [x.from, x.to].map((across) => [across, pinned(y, mean)]);
      return [
        Number.isFinite(mean) && !isOffScale(y, mean) && curve(ends, pen, 1),
        point(level, x.to + shift, ""),
      ];
    }
    const found = key.stops.flatMap((stop) =>
      cells.filter((cell) => cell.point[key.index] === stop.place).map((cell) => [stop, cell]),
    );
    // A point with no mean breaks the line, and categories have no line between them.
    const stretches = [[]];
    for (const [stop, cell] of key.isNumeric ? found : []) {
      const { mean } = cellMean(cell, figure);
      if (Number.isFinite(mean)) stretches.at(-1).push([x(stop) + shift, pinned(y, mean)]);
      else stretches.push([]);
    }
    return [
      stretches.map((points) => curve(points, pen)),
      found.map(([stop, cell]) => point(cell, x(stop) + shift, ` at ${stop.text}`)),
    ];
  });
  const off = means.map((it) => it.mean).filter((mean) => isOffScale(y, mean));
  return withOffScale({ marks: [legendOf.marks, axes, drawn], height }, off, figure, theme);
}

function sweepMapChart({ name, cells }, [across, down], figure, width, theme) {
  const cellAt = (a, b) => {
    const cell = cells.find(
      ({ point }) => point[across.index] === a.place && point[down.index] === b.place,
    );
    const { mean } = cellMean(cell, figure);
    return { value: mean, heat: mean, troubled: cell?.unfinished ?? 0 };
  };
  const lines = down.stops.map((b) => ({
    text: b.text,
    cells: across.stops.map((a) => cellAt(a, b)),
  }));
  const groups = across.stops.map((stop) => ({ label: stop.text }));
  const heat = { heatTitle: axisTitle(figure), isHotWorse: !figure.higher_is_better };
  const map = heatMapChart({ groups, lines, figure, ...heat }, width, theme);
  const titles = [`${name}: ${across.title} →`, `↓ ${down.title}`];
  const marks = [
    label(width / 2, 9, shortened(titles[0], width), "middle"),
    label(0, 26, shortened(titles[1], width)),
    svg("g", { transform: "translate(0 30)" }, map.marks),
  ];
  return { ...map, marks, height: map.height + 30 };
}

function sweepCard() {
  const { sweep } = view;
  const choices = allFigures.filter(({ index }) => sweep?.cells.some((cell) => cell.means[index]));
  if (choices.length === 0) return null;
  // A swept `name` makes series, and gives none of them anything to be drawn along.
  const varies = ({ index }) =>
    sweep.series.some((_, series) => {
      const places = sweep.cells.filter((it) => it.series === series).map((it) => it.point[index]);
      return new Set(places).size > 1;
    });
  const keys = sweep.keys.map(sweptKey).filter((key) => key.stops.length > 0 && varies(key));
  if (keys.length === 0) return null;
  keys.sort((a, b) => a.is_of_network - b.is_of_network);
  const has = (cell, key) => cell.point[key.index] !== null;
  const pairs = keys.flatMap((a, place) => keys.slice(place + 1).map((b) => [a, b]));
  const maps = pairs.filter((pair) =>
    sweep.cells.some((cell) => pair.every((key) => has(cell, key))),
  );
  const curves = keys.map((key) => [key]);
  const named = (axes) =>
    `${axes.length > 1 ? "Map of" : "Along"} ${axes.map((it) => it.title).join(" and ")}`;
  const [axesSelect, axes] = choice("Swept keys", [...maps, ...curves], named);
  const [figureSelect, figure] = figureMenu("sweep", choices);
  const held = keys.map((key) => {
    const isOptional = key.is_of_network && sweep.cells.some((cell) => !has(cell, key));
    const stops = [...key.stops, ...(isOptional ? [{ place: null, text: "not swept" }] : [])];
    const [select, stop] = choice(key.title, stops, ({ text }) => `${key.title}: ${text}`);
    return { key, select, stop };
  });
  const seriesSelect = menu("Series", []);

  // An algorithm that lacks a key is the same at all of its values. A network that lacks one is another network.
  const seriesNow = () => {
    const onAxes = sweep.cells.filter((cell) =>
      axes().every((key) => has(cell, key) || (!key.is_of_network && axes().length === 1)),
    );
    const cells = held.reduce((cells, { key, select, stop }) => {
      select.hidden = axes().includes(key) || !cells.some((cell) => has(cell, key));
      const fits = (cell) =>
        cell.point[key.index] === stop().place || (!key.is_of_network && !has(cell, key));
      return select.hidden ? cells : cells.filter(fits);
    }, onAxes);
    const all = sweep.series.map((name, place) => ({
      name,
      cells: cells.filter((it) => it.series === place),
    }));
    return all.filter((it) => it.cells.length > 0);
  };
  const chart = (width, theme) => {
    const series = seriesNow();
    const names = series.map((it) => it.name);
    if (seriesSelect.textContent !== names.map(printable).join("")) offer(seriesSelect, names);
    seriesSelect.hidden = axes().length === 1 || series.length < 2;
    if (series.length === 0)
      return { marks: label(0, 12, "No session has these values."), height: 30 };
    return axes().length === 1
      ? curvesChart(series, axes()[0], figure(), width, theme)
      : sweepMapChart(series[seriesSelect.selectedIndex], axes(), figure(), width, theme);
  };
  const subject = () =>
    held.flatMap(({ select }) => (select.hidden ? [] : select.selectedOptions[0].text)).join(", ");
  const caption = () => [
    direction(figure()),
    axes().length === 1
      ? " Points are means, with 95% intervals where there are any."
      : " Darker is worse.",
    seriesNow().some((it) => !has(it.cells[0], axes()[0])) &&
      " A level line is an algorithm that does not sweep this key.",
    sweep.cell_count > sweep.cells.length &&
      ` These are the first ${number(sweep.cells.length)} of ${number(sweep.cell_count)} points; sessions.csv has them all.`,
  ];
  const lead = () =>
    sweep.notes.length > 0 &&
    html("p", {}, html("strong", {}, "This chart leaves some results out. "), sweep.notes.join(" "));
  const controls = [
    figureSelect,
    keys.length > 1 && [axesSelect, seriesSelect, held.map((it) => it.select)],
  ];
  const name = () =>
    `${figure().title} by ${axes()
      .map((it) => it.title)
      .join(" and ")}`;
  return card(
    "",
    panel({ heading: html("h2", {}, "Sweep"), controls, name, subject, lead, caption, chart }),
  );
}
