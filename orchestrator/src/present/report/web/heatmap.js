// Heat maps. In all of them, and in both themes, darker is worse.

const CELL_HEIGHT = 24;
const MAX_NAME_WIDTH = 150;

/** The colour at `share` of the way along the theme's ramp, and one that can be read on it. */
function rampColours(share, theme) {
  const along = share * (theme.ramp.length - 1);
  const stop = Math.min(Math.floor(along), theme.ramp.length - 2);
  const channel = (hex, index) => parseInt(hex.slice(1 + 2 * index, 3 + 2 * index), 16);
  const [r, g, b] = [0, 1, 2].map((index) => {
    const [from, to] = [channel(theme.ramp[stop], index), channel(theme.ramp[stop + 1], index)];
    return Math.round(from + (to - from) * (along - stop));
  });
  return [`rgb(${r},${g},${b})`, 0.3 * r + 0.59 * g + 0.11 * b > 135 ? "#000000" : "#ffffff"];
}

/** The ends of the colour scale. It stops short of far outliers, which would wash the rest out. */
function heatRange(heats, worded, isHotWorse) {
  const sorted = heats.toSorted((a, b) => a - b);
  const at = (share) => sorted[Math.round(share * (sorted.length - 1))];
  const fence = 3 * (at(0.75) - at(0.25)) || Infinity;
  const coolest = Math.max(at(0), at(0.25) - fence);
  const hottest = Math.min(at(1), at(0.75) + fence);
  const ends = [
    (coolest > at(0) ? "≤ " : "") + worded(coolest),
    (hottest < at(1) ? "≥ " : "") + worded(hottest),
  ];
  const loss = (heat) => (isHotWorse ? heat - coolest : hottest - heat);
  const shareOf = (heat) => Math.min(1, Math.max(0, loss(heat) / (hottest - coolest || 1)));
  const [best, worst] = isHotWorse ? ends : ends.toReversed();
  return { ends: [`best ${best}`, `worst ${worst}`], shareOf };
}

function colourBar(left, top, ends, title, theme) {
  const steps = Array.from({ length: 20 }, (_, step) => {
    const [fill] = rampColours(step / 19, theme);
    return svg("rect", { x: left + step * 9, y: top, width: 9.5, height: 8, fill });
  });
  return [
    steps,
    label(left, top + 19, ends[0], "start", { fill: theme.muted }),
    label(left + 180, top + 19, ends[1], "end", { fill: theme.muted }),
    label(left, top + 36, title),
  ];
}

/**
 * Each of `lines` has a `text`, `cells` by group, and perhaps an `open()`. A cell has a `value` to
 * print, a `heat` to colour by, and how many of its sessions are `troubled`.
 */
function heatMapChart({ groups, lines, figure, heatTitle, isHotWorse }, width, theme) {
  const cells = lines.flatMap((line) => line.cells);
  const heats = cells.map((cell) => cell.heat).filter(Number.isFinite);
  const worded = (value) => number(value, figure.decimals);
  const { ends, shareOf } = heatRange(heats, worded, isHotWorse);

  const left = Math.min(widest(lines.map((line) => line.text)), width * 0.45) + 10;
  const narrowest = widest(cells.map((cell) => worded(cell.value))) + 12;
  const nameWidth = widest(groups.map((group) => group.label));
  const fitting = (room) => Math.max(narrowest, (width - left - room) / groups.length);
  const isSlanted = nameWidth + 8 > fitting(0);
  const slant = isSlanted ? Math.min(nameWidth, MAX_NAME_WIDTH) * Math.SQRT1_2 : 0;
  const overhang = Math.max(0, slant + 8 - fitting(slant) / 2);
  const [pitch, top] = [fitting(overhang), slant + 22];

  const lineNames = distinctNames(
    lines.map((line) => line.text),
    left - 9,
  );
  const slanted = distinctNames(
    groups.map((group) => group.label),
    MAX_NAME_WIDTH,
  );
  const names = groups.map((group, column) => {
    const x = left + (column + 0.5) * pitch;
    if (!isSlanted) return label(x, top - 12, group.label, "middle");
    const transform = `translate(${x.toFixed(1)} ${(top - 9).toFixed(1)}) rotate(-45)`;
    return label(0, 0, [slanted[column], tip(group.label)], "start", {
      transform,
    });
  });
  const drawLine = (line, place) => {
    const y = top + place * CELL_HEIGHT;
    const drawCell = ({ value, heat, troubled }, column) => {
      const [x, right] = [left + column * pitch, left + (column + 1) * pitch - 1];
      const [fill, ink] = Number.isFinite(heat)
        ? rampColours(shareOf(heat), theme)
        : [theme.paper, theme.muted];
      const trouble = troubled > 0 ? `; ${number(troubled)} failed, timed out or overloaded` : "";
      const corner = `${trace([
        [right - 10, y],
        [right, y],
        [right, y + 10],
      ])}z`;
      return svg("g", {}, [
        tip(`${groups[column].label} on ${line.text}: ${worded(value)}${trouble}`),
        svg("rect", { x, y, width: pitch - 1, height: CELL_HEIGHT - 1, fill }),
        label(x + pitch / 2, y + CELL_HEIGHT / 2, worded(value), "middle", { fill: ink }),
        troubled > 0 &&
          svg("path", { d: corner, fill: theme.series[VERMILION], stroke: theme.paper }),
      ]);
    };
    const name = label(left - 9, y + CELL_HEIGHT / 2, lineNames[place], "end");
    const link = line.open ? { class: "link", click: line.open } : {};
    return svg("g", link, tip(line.text), name, line.cells.map(drawCell));
  };

  const bottom = top + lines.length * CELL_HEIGHT;
  const barLeft = Math.max(0, Math.min(left, width - Math.max(180, textWidth(heatTitle))));
  const bar = colourBar(barLeft, bottom + 12, ends, heatTitle, theme);
  return {
    marks: [names, lines.map(drawLine), bar],
    width: Math.max(width, Math.floor(left + groups.length * pitch + overhang)),
    height: bottom + 58,
  };
}
