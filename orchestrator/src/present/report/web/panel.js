// Keeps a chart drawn to fit its place and the theme, and saves it as a file.

/** A saved chart is always this wide, and on white, whatever the screen. */
const SAVED_WIDTH = 640;

const darkScheme = matchMedia("(prefers-color-scheme: dark)");
const screenTheme = () => (darkScheme.matches ? DARK : LIGHT);

function drawing(name, { marks, width, height }, theme) {
  const [w, h] = [Math.ceil(width), Math.ceil(height)];
  const font = { "font-family": FONT, "font-size": FONT_SIZE, fill: theme.ink };
  const frame = { width: w, height: h, viewBox: `0 0 ${w} ${h}`, role: "img", "aria-label": name };
  return svg("svg", { ...frame, ...font }, marks);
}

function save(name, chart, subject) {
  const { marks, height, width = SAVED_WIDTH } = chart(SAVED_WIDTH, LIGHT);
  // The page says these things around the chart, but a file travels alone.
  const footnotes = [
    typeof subject === "function" ? subject() : subject,
    data.scope,
    data.synthetic,
  ]
    .filter(Boolean)
    .map((text, line) =>
      label(0, height + 9 + 18 * line, shortened(text, width), "start", { fill: LIGHT.muted }),
    );
  const padded = [
    tip(name),
    svg("rect", { width: "100%", height: "100%", fill: LIGHT.paper }),
    svg("g", { transform: "translate(8 8)" }, marks, footnotes),
  ];
  const size = { width: width + 16, height: height + 16 + 18 * footnotes.length };
  const text = new XMLSerializer().serializeToString(
    drawing(name, { marks: padded, ...size }, LIGHT),
  );
  const href = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  const words = name.toLowerCase().match(/[\p{L}\p{N}]+/gu);
  html("a", { href, download: `${words.join("-").slice(0, 80)}.svg` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * A chart under its `heading` and `controls`. `name()` and `caption()` describe what it shows now.
 * `lead()` and `tail()` give what stands above and below those.
 * A `subject`, or what it returns, is printed under a saved chart whose marks do not say what it is of.
 * The element that is returned has a `redraw()`, which a change of any control also calls.
 */
function panel({ heading, controls = [], name, lead, caption, tail, subject, chart }) {
  const canvas = html("div", { class: "scroll" });
  const words = caption && note();
  const [above, below] = [lead, tail].map((part) => part && html("div", { class: "stack" }));
  let drawnWidth = 0;
  const redraw = () => {
    drawnWidth = canvas.clientWidth;
    if (drawnWidth === 0) return;
    const [width, theme] = [Math.max(drawnWidth, 280), screenTheme()];
    fill(canvas, drawing(name(), { width, ...chart(width, theme) }, theme));
    if (caption) fill(words, caption());
    if (lead) fill(above, lead());
    if (tail) fill(below, tail());
  };
  const saver = html(
    "button",
    { class: "save", click: () => save(name(), chart, subject) },
    "Save SVG",
  );
  const parts = [row(heading, controls, saver), above, canvas, words, below];
  const element = html("figure", { class: "stack", change: redraw }, parts);
  panels.add(
    Object.assign(element, { canvas, redraw, isStale: () => canvas.clientWidth !== drawnWidth }),
  );
  return element;
}

/** A small picture of a series' marker, to stand in text. `lookOf` is from `looksOf`. */
function markerSample(label, lookOf) {
  // Both are drawn, and the style sheet hides one, so that a change of theme needs no redrawing.
  const drawn = (theme, name) => svg("g", { class: name }, marker(6, 6, lookOf(label, theme)));
  return svg(
    "svg",
    { class: "sample", width: 12, height: 12 },
    drawn(LIGHT, "by-day"),
    drawn(DARK, "by-night"),
  );
}

const panels = new Set();

/** Draws the panels that are new or have changed width. Call it after adding or removing any. */
function refresh(isDue = (it) => it.isStale()) {
  for (const element of panels) {
    if (!element.isConnected) panels.delete(element);
    else if (isDue(element)) element.redraw();
  }
}

const redrawAll = () => refresh(() => true);

// Drawing changes the page's height, which an observer may not do from its own callback.
new ResizeObserver(() => requestAnimationFrame(() => refresh())).observe(main);
darkScheme.addEventListener("change", redrawAll);
