// The charts that compare whole groups: the ranking, distributions, and bitrate against rebuffering.

/** A group's mean, interval and quantiles of a figure, in the figure's unit, if it has the figure. */
function spreadOf(group, figure) {
  const spread = group.spreads[figure.index];
  const scaled = (values) => values?.map((value) => value * figure.scale);
  if (!spread) return null;
  const [mean, median] = scaled([spread.mean, spread.median]);
  return {
    group,
    mean,
    median,
    interval: scaled(spread.interval),
    quantiles: scaled(spread.quantiles),
  };
}

const spreadsOf = (groups, figure) => groups.flatMap((group) => spreadOf(group, figure) ?? []);
const reach = ({ mean, interval }) => interval ?? [mean];
const percent = (share) => (share == null ? "–" : `${number(share * 100, 1)}%`);

function intervalText({ interval }, figure) {
  return interval ? `[${interval.map((end) => number(end, figure.decimals)).join(", ")}]` : "";
}

/** Orders groups by how often they failed or timed out, which ranks before any figure. */
function byEndings(a, b) {
  return a.unfinished.map((share, place) => share - b.unfinished[place]).find(Boolean) ?? 0;
}

/** A group's offline bound, if it has one and the figure is utility. */
function boundOf(group, figure) {
  const bound = figure.name === "utility" && figureNamed("optimal_utility");
  return bound ? spreadOf(group, bound) : null;
}

const boundPen = (theme) => ({ colour: theme.muted, dash: "4 3" });

/** Columns of `[heading, text(item), fill]` at the right, and the `edge` where they begin. */
function textColumns(columns, items, { width, heightOf }, theme) {
  let edge = width - 1;
  const marks = columns.toReversed().map(([heading, text, fill]) => {
    const right = edge;
    edge -= widest([heading, ...items.map(text)]) + 16;
    const cells = items.map((it, place) =>
      label(right, heightOf(place), text(it), "end", { fill }),
    );
    return [label(right, 9, heading, "end", { fill: theme.muted }), cells];
  });
  return { edge, marks };
}

/** A mean's marker on its interval, or an arrow if it is off the scale. */
function estimate({ mean, interval }, x, y, pen, theme, ink = pen.colour) {
  if (isOffScale(x, mean)) return arrowhead([pinned(x, mean), y], [x(mean), y], pen.colour);
  const ends = interval?.map((end) => pinned(x, end));
  const halo = { stroke: theme.paper, "stroke-width": 2, "paint-order": "stroke" };
  return [
    ends && rule(ends[0], y, ends[1], y, ink, { "stroke-width": 2 }),
    svg("g", halo, marker(x(mean), y, pen)),
  ];
}

/** What an axis must cover to show these means and their intervals, less any that lie far out. */
function usualReach(spreads) {
  const usual = inliers(spreads.map((it) => it.mean));
  return spreads.filter((it) => usual.includes(it.mean)).flatMap(reach);
}

function rankingChart(groups, figure, width, theme) {
  const order = (a, b) => byEndings(a.group, b.group) || merit(figure) * (b.mean - a.mean);
  const spreads = spreadsOf(groups, figure).sort(order);
  const unfinished = ({ group }) => (group.unfinished[0] > 0 ? percent(group.unfinished[0]) : "–");
  // On a phone the words go above each interval, and not beside it.
  const isNarrow = width < 640;
  const columns = [
    ["Mean", (it) => number(it.mean, figure.decimals), theme.ink],
    !isNarrow && ["95% interval", (it) => intervalText(it, figure), theme.muted],
    ["Median", (it) => number(it.median, figure.decimals), theme.ink],
    figure.name === "utility" && ["Of bound", (it) => percent(it.group.share_of_bound), theme.ink],
    ["Unfinished", unfinished, theme.ink],
  ].filter((column) => column && spreads.some((it) => /\d/.test(column[1](it))));

  const [top, pitch] = [22, isNarrow ? 38 : 28];
  const middle = (place) => top + (place + 0.5) * pitch;
  const heightOf = (place) => middle(place) - (isNarrow ? 8 : 0);
  const { edge, marks: texts } = textColumns(columns, spreads, { width, heightOf }, theme);
  const labels = spreads.map((it) => it.group.label);
  const nameWidth = isNarrow ? edge : Math.min(widest(labels), width * 0.3);
  const names = distinctNames(labels, nameWidth);

  const [left, right] = isNarrow ? [18, width - 18] : [nameWidth + 24, edge - 10];
  const bounds = spreads.map((it) => boundOf(it.group, figure)?.mean);
  const medians = inliers(spreads.map((it) => it.median));
  const x = scale([...usualReach(spreads), ...medians, ...bounds], left, right, 85);
  const bottom = top + spreads.length * pitch;
  const medianMark = (colour) => (x, y) => rule(x, y - 6, x, y + 6, colour, { "stroke-width": 2 });
  const boundMark = (half) => (x, y) =>
    curve(
      [
        [x, y - half],
        [x, y + half],
      ],
      boundPen(theme),
      1.5,
    );
  const lines = spreads.map((spread, place) => {
    const { group, mean, median } = spread;
    const [pen, y] = [look(group.label, theme), middle(place) + (isNarrow ? 8 : 0)];
    return svg("g", {}, [
      tip(`${group.label}: ${number(mean, figure.decimals)} ${intervalText(spread, figure)}`),
      label(0, heightOf(place), names[place]),
      bounds[place] !== undefined && boundMark(isNarrow ? 9 : pitch / 2)(x(bounds[place]), y),
      !isOffScale(x, median) && medianMark(pen.colour)(x(median), y),
      estimate(spread, x, y, pen, theme),
    ]);
  });
  const entries = [
    { text: "Mean", key: markerKey({ colour: theme.muted, shape: SHAPES[0] }) },
    { text: "Median", key: medianMark(theme.muted) },
    bounds.some(Number.isFinite) && { text: "Offline bound", key: boundMark(6) },
  ];
  const key = legend(entries.filter(Boolean), width);
  const marks = [
    xAxis(x, isNarrow ? bottom - 4 : top, bottom, axisTitle(figure), theme),
    texts,
    lines,
    svg("svg", { y: bottom + MARGIN.bottom }, key.marks),
  ];
  const off = spreads.map((it) => it.mean).filter((mean) => isOffScale(x, mean));
  return withOffScale(
    { marks, height: bottom + MARGIN.bottom + key.height - 10 },
    off,
    figure,
    theme,
  );
}

function distributionChart(groups, figure, width, theme) {
  const spreads = spreadsOf(groups, figure);
  // Groups with one video and buffer share a bound.
  const everyBound = groups.flatMap((group) => boundOf(group, figure) ?? []);
  const bounds = [...new Map(everyBound.map((it) => [it.mean, it])).values()];
  const entries = spreads.map(({ group }) => seriesEntry(group.label, look(group.label, theme)));
  if (bounds.length > 0) entries.push({ text: "Offline bound", key: lineKey(boundPen(theme)) });
  const key = legend(entries, width);
  const values = [...spreads, ...bounds].flatMap((it) => it.quantiles);
  const { x, y, axes, height } = plot(
    { width, top: key.height, height: 240 },
    {
      values: inliers(
        values,
        spreads.map((it) => it.median),
      ),
      title: axisTitle(figure),
    },
    { values: [0, 100], title: "Sessions at or below (%)" },
    theme,
  );
  const steps = (quantiles, pen) => {
    const share = (rank) => y((100 * rank) / quantiles.length);
    const below = quantiles.filter((it) => isOffScale(x, it) && x(it) < x.from).length;
    const shown = quantiles.filter((it) => !isOffScale(x, it));
    const points = shown.flatMap((it, rank) => [
      [x(it), share(below + rank)],
      [x(it), share(below + rank + 1)],
    ]);
    const exits = [
      below > 0 && [x.from, share(below)],
      below + shown.length < quantiles.length && [x.to, share(below + shown.length)],
    ];
    const arrow = (at, side) => at && arrowhead(at, [at[0] + side - 0.5, at[1]], pen.colour);
    return [curve([exits[0], ...points, exits[1]].filter(Boolean), pen), exits.map(arrow)];
  };
  const curves = spreads.map(({ group, quantiles }, place) => {
    const pen = look(group.label, theme);
    // Markers stand at different heights, so that curves which coincide can still be told apart.
    const share = (place + 1) / (spreads.length + 1);
    const value = quantiles[Math.floor(share * quantiles.length)];
    const mark = !isOffScale(x, value) && marker(x(value), y(100 * share), pen);
    return svg("g", {}, tip(group.label), steps(quantiles, pen), mark);
  });
  const marks = [key.marks, axes, bounds.map((it) => steps(it.quantiles, boundPen(theme))), curves];
  return withOffScale(
    { marks, height },
    values.filter((it) => isOffScale(x, it)),
    figure,
    theme,
  );
}

function tradeOffChart(groups, across, up, width, theme) {
  const pairs = groups.map((group) => [spreadOf(group, across), spreadOf(group, up)]);
  const known = pairs.filter(([a, b]) => a && b);
  const entry = ([{ group }]) => ({ text: group.label, key: markerKey(look(group.label, theme)) });
  const key = legend(known.map(entry), width);
  const { x, y, axes, height } = plot(
    { width, top: key.height, height: 240 },
    { values: [0, ...usualReach(known.map(([a]) => a))], title: axisTitle(across) },
    { values: known.flatMap(([, b]) => reach(b)), title: axisTitle(up) },
    theme,
  );
  const bars = known.map(([a, b]) => {
    const [{ colour }, faint] = [look(a.group.label, theme), { opacity: 0.55 }];
    const [middle, ends] = [pinned(x, a.mean), a.interval?.map((end) => pinned(x, end))];
    return [
      ends && rule(ends[0], y(b.mean), ends[1], y(b.mean), colour, faint),
      b.interval && rule(middle, y(b.interval[0]), middle, y(b.interval[1]), colour, faint),
    ];
  });
  const points = known.map(([a, b]) => {
    const said = ({ mean }, figure) => `${number(mean, figure.decimals)} ${figure.unit}`;
    const hint = `${a.group.label}: ${said(b, up)}, ${said(a, across)}`;
    const [pen, at] = [look(a.group.label, theme), [pinned(x, a.mean), y(b.mean)]];
    return isOffScale(x, a.mean)
      ? arrowhead(at, [x(a.mean), at[1]], pen.colour, hint)
      : marker(...at, pen, hint);
  });
  const off = known.map(([a]) => a.mean).filter((mean) => isOffScale(x, mean));
  return withOffScale({ marks: [key.marks, axes, bars, points], height }, off, across, theme);
}
