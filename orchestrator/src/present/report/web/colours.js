// The themes, and how each algorithm looks on every page.

// The first seven series colours are Okabe and Ito's, which stay apart under every common colour
// blindness. A ramp runs from better to worse, and from light to dark in both themes.
const LIGHT = {
  paper: "#ffffff",
  ink: "#1c2128",
  muted: "#59636e",
  grid: "#e6e9ed",
  shade: "#dfe4ea",
  series: [
    ...["#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#1c2128"],
    ...["#6a45c2", "#8f9a1b", "#962257", "#8c5a2b", "#6b8290"],
  ],
  ramp: ["#f1f6fb", "#7db4da", "#08417a"],
};
const DARK = {
  paper: "#1a1f26",
  ink: "#e6e9ed",
  muted: "#9aa4af",
  grid: "#2b323b",
  shade: "#333c47",
  series: [
    ...["#3d95d6", "#e69f00", "#10b088", "#ee7226", "#9ad6f7", "#cc79a7", "#e6e9ed"],
    ...["#a08cf0", "#c3cc4e", "#ec4f78", "#bd9268", "#8399a6"],
  ],
  ramp: ["#a9cfea", "#3f7fb3", "#142c47"],
};
const [BLUE, VERMILION] = [0, 3];

const DASHES = [null, "6 3", "2 3", "9 3 2 3"];
const SHAPES = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0z",
  "M-3.6-3.6h7.2v7.2h-7.2z",
  "M0-5l5 8.6h-10z",
  "M0-5l5 5-5 5-5-5z",
  "M0 5l5-8.6h-10z",
];

/** The built-in algorithms of each series colour. Those that share one seldom meet in a run. */
const COLOUR_OWNERS = [
  ["bola-u"],
  ["bola-o"],
  ["throughput"],
  ["dynamic"],
  ["bba-2", "shaka"],
  ["robust-mpc", "lol-plus"],
  ["pensieve", "bola-basic"],
  ["panda", "l2a-ll"],
  ["festive", "hlsjs"],
  ["bola-e", "elastic"],
  ["mpc", "bola-finite", "stallion"],
  ["bba-0", "oboe", "dashjs"],
];

/** A group's label without the mix, video, buffer and other words that depend on its run. */
const algorithmOf = (label) => /^(?:\([^()]*\)|.)*?(?=, | in | \(estimated\)|$)/s.exec(label)[0];

/** It depends on the name alone, so it is the same in every report. */
function colourPlace(algorithm) {
  const owned = COLOUR_OWNERS.findIndex((names) => names.includes(algorithm));
  if (owned >= 0) return owned;
  // FNV-1a, of no more than the live page is told of a label.
  const mix = (hash, letter) => Math.imul(hash ^ letter.codePointAt(0), 16777619) >>> 0;
  const hash = [...algorithm].slice(0, 100).reduce(mix, 2166136261);
  // The first two are left to BOLA-U and BOLA-O, which most new algorithms are compared with.
  return 2 + (hash % (COLOUR_OWNERS.length - 2));
}

/**
 * Each algorithm's place among the colours. One with parameters in its name gives way if its colour
 * is taken, since a sweep has many of those, and they are hard to tell apart by name.
 */
function colourPlaces(algorithms) {
  const isVariant = (algorithm) => algorithm.includes("=");
  const places = new Map(
    algorithms.filter((it) => !isVariant(it)).map((it) => [it, colourPlace(it)]),
  );
  for (const variant of algorithms.filter(isVariant)) {
    const [own, taken] = [colourPlace(variant), [...places.values()]];
    const choices = COLOUR_OWNERS.map((_, step) => (own + step) % COLOUR_OWNERS.length);
    if (!places.has(variant)) places.set(variant, choices.find((it) => !taken.includes(it)) ?? own);
  }
  return places;
}

/**
 * A function of one of `labels` and a theme that gives a `colour`, `shape` and `dash`. Labels that
 * share a colour differ in the other two.
 */
function looksOf(labels) {
  const sorted = [...new Set(labels)].sort();
  const places = colourPlaces(sorted.map(algorithmOf));
  const [shapeUses, styles] = [SHAPES.map(() => 0), new Map()];
  for (const label of sorted) {
    const colour = places.get(algorithmOf(label));
    const alike = [...styles.values()].filter((it) => it.colour === colour);
    const cost = (shape) =>
      shapeUses[shape] + sorted.length * alike.filter((it) => it.shape === shape).length;
    const shapes = SHAPES.map((_, step) => (colour + step) % SHAPES.length);
    const shape = shapes.reduce((best, it) => (cost(it) < cost(best) ? it : best));
    shapeUses[shape]++;
    styles.set(label, { colour, shape, dash: alike.length % DASHES.length });
  }
  return (label, theme) => {
    const algorithm = algorithmOf(label);
    const { shape = 0, dash = 0 } = styles.get(label) ?? {};
    const colour = theme.series[places.get(algorithm) ?? colourPlace(algorithm)];
    return { colour, shape: SHAPES[shape], dash: DASHES[dash] };
  };
}
