// Keeping a few far values from flattening an axis, and saying where they went.

/** With fewer values than this, none can be called an outlier. */
const LEAST_TO_FENCE = 5;
const MANY_VALUES = 20;

/**
 * The `values` that an axis should cover, with all of `kept`. Those far beyond the quartiles are
 * left off, but only if that gives the rest much more room.
 */
function inliers(values, kept = []) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  const all = [...sorted, ...kept];
  if (sorted.length < LEAST_TO_FENCE) return all;
  const [low, high] = [(share) => sorted[inward(share)], (share) => sorted.at(-1 - inward(share))];
  const inward = (share) => Math.ceil(share * (sorted.length - 1));
  const fence = 3 * (high(0.25) - low(0.25));
  const [from, to] = [
    Math.min(low(0.25) - fence, low(0.1)),
    Math.max(high(0.25) + fence, high(0.1)),
  ];
  const near = [...sorted.filter((it) => it >= from && it <= to), ...kept];
  // Each of a few points matters more than one of many.
  const gain = sorted.length < MANY_VALUES ? 5 : 2;
  const span = (list) => greatest(list) - least(list);
  return span(near) > 0 && span(near) * gain < span(all) ? near : all;
}

/** Where `axis` puts a value, but no further than its ends. */
function pinned(axis, value) {
  const [low, high] = [Math.min(axis.from, axis.to), Math.max(axis.from, axis.to)];
  return Math.min(high, Math.max(low, axis(value)));
}

const isOffScale = (axis, value) => Math.abs(pinned(axis, value) - axis(value)) > 0.5;

/** An arrowhead at a plot's edge, which points from `x`, `y` towards where its value lies. */
function arrowhead([x, y], [towardsX, towardsY], colour, hint) {
  const degrees = (Math.atan2(towardsY - y, towardsX - x) * 180) / Math.PI;
  const transform = `translate(${x.toFixed(1)} ${y.toFixed(1)}) rotate(${degrees.toFixed(0)})`;
  const pen = { fill: "none", stroke: colour, "stroke-width": 2 };
  return svg("path", { d: "M-2-4.5L3 0L-2 4.5", transform, ...pen }, tip(hint));
}

/** A chart with a line below it on the values that are off the scale, so that a saved one says it too. */
function withOffScale({ marks, height }, values, figure, theme) {
  if (values.length === 0) return { marks, height };
  const worded = (value) => number(value, figure.decimals);
  const [low, high] = [least(values), greatest(values)].map(worded);
  const text = `Arrows are off the scale: ${low === high ? low : `least ${low}, greatest ${high}`}`;
  const line = label(0, height + 6, text, "start", { fill: theme.muted });
  return { marks: [marks, line], height: height + 16 };
}
