// The trend of a history: each figure over the nights, and each night's verdict.

const { nights } = data;
const TONES = { passed: "good", regressed: "bad", failed: "bad" };
/** With more nights than this, only the newest and lone values get a marker. */
const MAX_MARKED_NIGHTS = 31;

const means = nights.map((night) => new Map(Object.entries(night.means)));
const labels = [...new Set(means.flatMap((night) => [...night.keys()]))];
const valuesOf = (group, figure) =>
  means.map((it) => (it.get(group)?.[figure.name] ?? NaN) * figure.scale);
const look = looksOf(labels);
const regressionsOf = (night, figure) =>
  (night.regressions ?? []).filter((it) => it.figure === figure.name);
/** The worst value that would have passed. */
const limitOf = ({ base, tolerance }, figure) => (base - merit(figure) * tolerance) * figure.scale;
const isEstimated = (group) => nights.some((night) => night.coverage?.estimated.includes(group));
const named = (group) => (isEstimated(group) ? `${group} (estimated)` : group);
/** Means over other networks than the night before's cannot be compared with them. */
const coversOtherNetworks = nights.map(
  (night, index) =>
    index > 0 && night.coverage?.networks_id !== nights[index - 1].coverage?.networks_id,
);
const coverageText = ({ coverage }) =>
  coverage ? counted(coverage.network_count, "network") : "unknown networks";
data.synthetic = nights.at(-1)?.synthetic;

/** A scale on which the nights are evenly spaced, and labelled by their dates. */
function nightScale(_, from, to, gap) {
  const place = (index) => from + ((index + 0.5) / nights.length) * (to - from);
  const isOneDay = nights[0].started_at.slice(0, 10) === nights.at(-1).started_at.slice(0, 10);
  const text = ({ started_at }) => (isOneDay ? started_at.slice(11, 16) : started_at.slice(5, 10));
  const every = Math.ceil((nights.length * gap * 0.7) / (to - from));
  const ticks = nights.map((night, index) => [index, text(night)]);
  const isTicked = ([index]) => (nights.length - 1 - index) % every === 0;
  return Object.assign(place, { from, to, ticks: ticks.filter(isTicked) });
}

function trendChart(figure, width, theme) {
  const series = labels
    .map((group) => ({
      group: named(group),
      pen: look(group, theme),
      values: valuesOf(group, figure),
    }))
    .filter(({ values }) => values.some(Number.isFinite));
  const shades = {
    regressed: { fill: theme.series[VERMILION], opacity: 0.2 },
    failed: { fill: theme.ink, opacity: 0.25 },
    overloaded: { fill: theme.ink, opacity: 0.1 },
  };
  const shadeOf = (night) => {
    // A night that names its regressions is shaded only in their figures' charts.
    const isElsewhere = night.regressions && regressionsOf(night, figure).length === 0;
    const verdict = night.verdict === "regressed" && isElsewhere ? "passed" : night.verdict;
    return verdict === "passed" && night.overloaded ? "overloaded" : verdict;
  };
  const ofMeans = nights.map((night) =>
    regressionsOf(night, figure).filter((it) => it.network === null),
  );
  const seen = Object.keys(shades).filter((it) => nights.some((night) => shadeOf(night) === it));
  const entries = [
    ...series.map(({ group, pen }) => seriesEntry(group, pen)),
    ...seen.map((verdict) => ({ text: `Run ${verdict}`, key: swatchKey(shades[verdict]) })),
  ];
  const alarm = { fill: "none", stroke: theme.series[VERMILION], "stroke-width": 1.5 };
  const ring = (x, y) => svg("circle", { cx: x, cy: y, r: 8, ...alarm });
  const limitMark = (x, y, colour) => rule(x - 5, y, x + 5, y, colour, { "stroke-width": 3 });
  if (ofMeans.flat().length > 0) {
    entries.push(
      { text: "Mean that regressed", key: ring },
      { text: "End of its tolerance, in its colour", key: (x, y) => limitMark(x, y, theme.muted) },
    );
  }
  const key = legend(entries, width);
  const limits = ofMeans.flat().map((it) => limitOf(it, figure));
  const { x, y, axes, height } = plot(
    { width, top: key.height + 12, height: 180 },
    { values: [], title: "Run's start (UTC)", scale: nightScale },
    { values: [...limits, ...series.flatMap(({ values }) => values)], title: axisTitle(figure) },
    theme,
  );

  const band = (x.to - x.from) / nights.length;
  const verdicts = nights.map((night, index) => {
    const [{ started_at, is_baseline }, verdict, middle] = [night, shadeOf(night), x(index)];
    const size = { x: middle - band / 2, y: y.to, width: band, height: y.from - y.to };
    const anchor = middle > x.to - 30 ? "end" : "middle";
    return [
      shades[verdict] &&
        svg(
          "rect",
          { ...size, ...shades[verdict] },
          tip(
            [
              `${moment(started_at)}: ${verdict}`,
              ...regressionsOf(night, figure).map((it) => regressionText(it, figure)),
            ].join(". "),
          ),
        ),
      coversOtherNetworks[index] &&
        rule(size.x, y.to, size.x, y.from, theme.muted, { "stroke-dasharray": "1 3" }),
      is_baseline &&
        rule(middle, y.to - 4, middle, y.from, theme.muted, { "stroke-dasharray": "4 3" }),
      is_baseline && label(middle, y.to - 12, "baseline", anchor, { fill: theme.muted }),
    ];
  });
  const curves = series.map(({ group, pen, values }) => {
    // A night without the figure, or on other networks, breaks the line.
    const stretches = [[]];
    values.forEach((value, index) => {
      if (coversOtherNetworks[index] || !Number.isFinite(value)) stretches.push([]);
      if (Number.isFinite(value)) stretches.at(-1).push(index);
    });
    const point = (index) => [x(index), y(values[index])];
    const hint = (index) =>
      `${group}, ${moment(nights[index].started_at)}: ${number(values[index], figure.decimals)} over ${coverageText(nights[index])}`;
    return stretches.map((stretch) => {
      const marked = nights.length > MAX_MARKED_NIGHTS ? stretch.slice(-1) : stretch;
      return [
        curve(stretch.map(point), pen),
        marked.map((index) => marker(...point(index), pen, hint(index))),
      ];
    });
  });
  const regressions = ofMeans.map((found, index) => {
    // A night's bars stand side by side, so that none hides another.
    const owners = [...new Set(found.map((it) => it.abr))];
    const pitch = Math.min(14, band / owners.length);
    return found.map((it) => {
      const [now, limit] = [pinned(y, it.head * figure.scale), y(limitOf(it, figure))];
      const across = x(index) + (owners.indexOf(it.abr) - (owners.length - 1) / 2) * pitch;
      const { colour } = labels.includes(it.abr) ? look(it.abr, theme) : { colour: theme.muted };
      return svg("g", {}, [
        tip(regressionText(it, figure)),
        rule(across, limit, x(index), now, colour, { "stroke-dasharray": "2 2" }),
        limitMark(across, limit, colour),
        ring(x(index), now),
      ]);
    });
  });
  return { marks: [key.marks, axes, verdicts, curves, regressions], height };
}

function regressionText({ against, abr, network, base, head, tolerance }, figure) {
  const [from, to, allowed] = [base, head, tolerance].map((it) =>
    number(it * figure.scale, figure.decimals),
  );
  const where = network === null ? "" : ` on ${network}`;
  return `${against}: ${abr}${where} went from ${from} to ${to}, with a tolerance of ${allowed}`;
}

function fileLink({ folder }, file, text) {
  if (!folder || !file) return null;
  return html(
    "a",
    { href: `./${[...folder.split("/"), file].map(encodeURIComponent).join("/")}` },
    text,
  );
}

const reportLink = (night, text) => fileLink(night, "report.html", text);
const comparisonLink = (night, text) => fileLink(night, night.comparison_file, text);

/** Why a night has its verdict, what changed, and what its means leave out. */
function remarks({ reasons, overloaded, inconclusive, extends_baseline, changes, coverage }) {
  return [
    reasons,
    overloaded ? "It did not keep time, so no other run is compared with it." : [],
    inconclusive ? "It has a large loss that is not significant; see its summary.md." : [],
    extends_baseline ? "Its new sessions joined the baseline." : [],
    changes.map((change) => `Changed since the last good run: ${change}`),
    coverage?.notes ?? [],
  ].flat();
}

function remarkList(night) {
  const items = remarks(night).map((remark) => html("li", {}, remark));
  return items.length > 0 && html("ul", { class: "scroll tall" }, items);
}

function origin({ commit, note }) {
  const short = commit?.replace(/^([0-9a-f]{10})[0-9a-f]+/, "$1");
  return [short && `commit ${short}`, note].filter(Boolean).join(" · ");
}

function latestCard(night) {
  const verdict = night.inconclusive ? "is inconclusive" : night.verdict;
  const isInDoubt = night.verdict === "passed" && (night.inconclusive || night.overloaded);
  const heading = html("h2", {}, `The latest run ${verdict}`);
  return card(
    isInDoubt ? "warn" : TONES[night.verdict],
    row(
      heading,
      note(moment(night.started_at)),
      comparisonLink(night, "Open its comparison"),
      reportLink(night, "Open its report"),
    ),
    origin(night) !== "" && note(origin(night)),
    night.regressions
      ? [
          html(
            "div",
            { class: "scroll tall" },
            changesTable(night.regressions, "Against", (it) => it.against.replace("Against ", "")),
          ),
          // The table has said why it regressed, but not why it failed.
          remarkList(night.verdict === "regressed" ? { ...night, reasons: [] } : night),
        ]
      : remarkList(night),
  );
}

const hasRegressed = (figure) =>
  nights.at(-1)?.verdict !== "passed" && regressionsOf(nights.at(-1), figure).length > 0;

function figureCard(figure) {
  return card(
    "",
    panel({
      heading: html("h2", {}, figure.title, hasRegressed(figure) && badge("regressed", "bad")),
      name: () => `Trend of ${figure.title}`,
      caption: () => [
        direction(figure),
        regressionsOf(nights.at(-1), figure).length > 0 &&
          regressionsOf(nights.at(-1), figure).every((it) => it.network !== null) &&
          " In the latest run it regressed on some networks, and not in its mean.",
        coversOtherNetworks.includes(true) &&
          " Across a dotted line the means cover different networks, and cannot be compared.",
      ],
      chart: (width, theme) => trendChart(figure, width, theme),
    }),
  );
}

function nightsCard() {
  const headings = [
    "Started",
    "Verdict",
    "Means cover",
    "Commit and note",
    "Comparison",
    "Remarks",
  ];
  const line = (night) => [
    reportLink(night, moment(night.started_at)) ?? moment(night.started_at),
    [
      night.inconclusive
        ? badge("inconclusive", "warn")
        : badge(night.verdict, TONES[night.verdict]),
      night.overloaded && badge("overloaded", "warn"),
      night.is_baseline && badge("baseline"),
    ],
    coverageText(night),
    clipped(origin(night)),
    comparisonLink(night, "Open"),
    remarks(night).length > 1
      ? html(
          "details",
          {},
          html("summary", {}, counted(remarks(night).length, "remark")),
          remarkList(night),
        )
      : html("p", {}, remarks(night)),
  ];
  return card("", html("h2", {}, "Runs"), table("tall", headings, nights.map(line).reverse()));
}

// A figure that has always been zero or unknown tells nothing.
const figures = data.figures.filter((figure) =>
  labels.some((it) => valuesOf(it, figure).some(Boolean)),
);
figures.sort((a, b) => hasRegressed(b) - hasRegressed(a));
const extent = data.night_count > nights.length ? `${nights.length} of ` : "";
fill(
  main,
  html(
    "div",
    {},
    note(`Means of ${extent}${counted(data.night_count, "run")}.`),
    data.synthetic && note(data.synthetic),
  ),
  nights.length > 0 && [latestCard(nights.at(-1)), nightsCard(), columns(figures.map(figureCard))],
);
refresh();
