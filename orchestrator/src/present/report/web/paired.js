// Paired differences between groups. `testbed compare` shares the code that computed them.

const OPPOSITES = {
  better: "worse",
  worse: "better",
  finishes_more: "finishes_less",
  finishes_less: "finishes_more",
};

/** The pairs of a view, with their parts named. */
function pairsIn({ pairs }) {
  return pairs.listed.map(([[group, reference], over, count, unfinished, figures, isSwept]) => ({
    group,
    reference,
    over,
    count,
    unfinished,
    figures,
    isSwept,
  }));
}

/** `group` less `reference`, in the figure's unit, if the two were compared. */
function differenceOf(group, reference, figure) {
  const [first, second] = [reference.index, group.index].sort((a, b) => a - b);
  const pair = pairs.find((it) => it.reference === first && it.group === second);
  if (!pair?.figures[figure.index]) return null;
  const [standing, stored, ends, won, tied, lost, alone = standing] = pair.figures[figure.index];
  const isTurned = pair.group !== group.index;
  const factor = isTurned ? -figure.scale : figure.scale;
  const inOrder = (list) => (isTurned ? list.toReversed() : list);
  const [wins, ties, losses] = inOrder([won, tied, lost]);
  const turned = (it) => (isTurned && OPPOSITES[it]) || it;
  return {
    ...{ group, reference, wins, ties, losses },
    standing: turned(standing),
    figureStanding: turned(alone),
    isSwept: pair.isSwept,
    mean: stored === null ? NaN : stored * factor,
    interval: ends && inOrder(ends).map((end) => end * factor),
    unfinished: inOrder(pair.unfinished),
    count: pair.count,
    noun: pair.over === "networks" ? "network" : "repeat",
  };
}

const isAhead = ({ standing }) => standing === "better" || standing === "finishes_more";
const isByFinishing = ({ standing }) => standing.startsWith("finishes");
const isBehind = ({ standing }) => standing === "worse" || standing === "finishes_less";

/** With more decimals than the figure's own, if a difference would otherwise read as zero. */
function fine(value, { decimals }) {
  const needed = value ? -Math.floor(Math.log10(Math.abs(value))) : 0;
  return number(value, Math.max(decimals, Math.min(needed || 0, 6)));
}

const signed = (value, figure) => (value > 0 ? "+" : "") + fine(value, figure);

/** The difference on each network, from the heat map's means, if its lines are what was paired. */
function networkDifferences({ group, reference, count, noun }, figure) {
  if (view.lines_are_pooled || noun !== "network" || count !== view.lines.length) return [];
  const [ours, theirs] = [group, reference].map((it) => it.column.means[figure.index]);
  const less = (place) => ((ours[place] ?? NaN) - (theirs[place] ?? NaN)) * figure.scale;
  const all = view.lines.map((network, place) => ({ network, value: less(place) }));
  return all.filter(({ value }) => Number.isFinite(value));
}

function tallyBar({ wins, ties, losses }, [left, y, width], [ours, theirs], theme) {
  const parts = [
    [wins, ours],
    [ties, theme.shade],
    [losses, theirs === ours ? theme.muted : theirs],
  ];
  let x = left;
  return parts.map(([count, fill]) => {
    const length = (width * count) / (wins + ties + losses || 1);
    x += length;
    return count > 0 && svg("rect", { x: x - length, y, width: length, height: 6, fill });
  });
}

function pairedChart(differences, reference, figure, width, theme) {
  // On a phone the words go above each interval, and not beside it.
  const isNarrow = width < 640;
  const [top, pitch] = [24, isNarrow ? 54 : 38];
  const bottom = top + differences.length * pitch;
  const tally = (it) => [it.wins, it.ties, it.losses].map((count) => number(count)).join(" / ");
  const ends = ({ interval }) =>
    interval ? `[${interval.map((end) => signed(end, figure)).join(", ")}]` : "–";
  const { edge, marks: texts } = textColumns(
    [
      ["Difference", (it) => signed(it.mean, figure), theme.ink],
      !isNarrow && ["95% interval", ends, theme.muted],
      ["Won / tied / lost", tally, theme.ink],
    ].filter(Boolean),
    differences,
    { width, heightOf: (place) => top + place * pitch + (isNarrow ? 10 : pitch / 2 - 4) },
    theme,
  );

  const labels = differences.map((it) => it.group.label);
  const nameWidth = isNarrow ? edge : Math.min(widest(labels), width * 0.25);
  const names = distinctNames(labels, nameWidth);
  const dots = differences.map((it) => networkDifferences(it, figure));
  const values = dots.flat().map((dot) => dot.value);
  const means = differences.map((it) => it.mean);
  const usual = inliers(means, [0]);
  const kept = differences.filter((it) => usual.includes(it.mean)).flatMap(reach);
  const [left, right] = isNarrow ? [18, width - 18] : [nameWidth + 24, edge - 10];
  const x = scale(inliers(values, [0, ...kept]), left, right, 85);

  const lines = differences.map((it, place) => {
    const pen = look(it.group.label, theme);
    const y = top + place * pitch + (isNarrow ? 38 : pitch / 2 - 4);
    const textY = isNarrow ? y - 28 : y;
    const dot = ({ network, value }, index) => {
      const hint = `${network}: ${signed(value, figure)}`;
      if (isOffScale(x, value))
        return arrowhead([pinned(x, value), y], [x(value), y], pen.colour, hint);
      // Steps of the golden ratio spread any number of dots evenly.
      const centre = { cx: x(value), cy: y + (((index * 0.618 + 0.5) % 1) - 0.5) * 22 };
      return svg("circle", { ...centre, r: 2, fill: pen.colour, opacity: 0.45 }, tip(hint));
    };
    const colours = [pen.colour, look(reference.label, theme).colour];
    return svg("g", {}, [
      tip(`${it.group.label} less ${reference.label}: ${signed(it.mean, figure)} ${ends(it)}`),
      label(0, textY, names[place]),
      dots[place].map(dot),
      Number.isFinite(it.mean) && estimate(it, x, y, pen, theme, theme.ink),
      tallyBar(it, [width - 85, textY + 9, 84], colours, theme),
    ]);
  });

  const [worse, better] = figure.higher_is_better ? ["worse", "better"] : ["better", "worse"];
  const name = shortened(reference.label, Math.max(60, width - 220));
  const sides = `← ${worse} than ${name} · ${better} →`;
  const zero = (from, to) => rule(x(0), from, x(0), to, theme.muted, { "stroke-width": 1.5 });
  const marks = [
    xAxis(x, isNarrow ? bottom - 4 : top, bottom, `Difference in ${axisWords(figure)}`, theme),
    isNarrow
      ? differences.map((_, place) => zero(top + place * pitch + 26, top + (place + 1) * pitch))
      : zero(top - 4, bottom),
    label((left + right) / 2, bottom + 48, sides, "middle", { fill: theme.muted }),
    texts,
    lines,
  ];
  const off = [...values, ...means].filter((it) => Number.isFinite(it) && isOffScale(x, it));
  return withOffScale({ marks, height: bottom + MARGIN.bottom + 17 }, off, figure, theme);
}
