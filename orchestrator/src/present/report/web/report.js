// The report of one run.

/** With more groups than this, the rest start switched off. */
const GROUPS_AT_FIRST = 14;
const LINES_AT_FIRST = 24;
const RANKED = ["utility", "qoe_lin", "bitrate_kbps", "rebuffer_ratio"];

const groups = data.groups.map((it, index) => ({ ...it, index, isShown: index < GROUPS_AT_FIRST }));
const shownGroups = () => groups.filter((group) => group.isShown);
const figures = data.figures
  .map((figure, index) => ({ ...figure, index }))
  .filter(({ index }) => groups.some((group) => group.spreads[index]));
const figureNamed = (name) => figures.find((figure) => figure.name === name);

/** A menu of figures, and a function that gives the chosen one. */
function figureMenu(choices) {
  const select = menu(
    "Figure",
    choices.map((figure) => figure.title),
  );
  return [select, () => choices[select.selectedIndex]];
}

/** Buttons that choose which groups the charts show. */
function groupSwitches() {
  const toggle = (group) => {
    const sample = svg("svg", { width: 12, height: 12 });
    const paint = () => fill(sample, marker(6, 6, look(group.index, screenTheme())));
    darkScheme.addEventListener("change", paint);
    const click = ({ currentTarget }) => {
      if (group.isShown && shownGroups().length === 1) return;
      group.isShown = !group.isShown;
      currentTarget.setAttribute("aria-pressed", group.isShown);
      redrawAll();
    };
    return html("button", { "aria-pressed": group.isShown, click }, paint(), group.label);
  };
  const cut = data.group_count > groups.length;
  return row(
    note(cut ? `The best ${groups.length} of ${number(data.group_count)}:` : "Show:"),
    groups.map(toggle),
  );
}

function rankingCard() {
  const choices = figures.filter(({ name }) => RANKED.includes(name));
  if (choices.length === 0) return null;
  const [select, figure] = figureMenu(choices);
  const method = () => {
    if (!spreadsOf(groups, figure()).some((it) => it.interval)) {
      return "An interval needs more than one network, or repeats.";
    }
    return `Lines are 95% confidence intervals of the mean over ${data.network_count > 1 ? "networks" : "repeats"}.`;
  };
  const bound = () =>
    figure().name === "utility" &&
    (figureNamed("optimal_utility")
      ? " The bound is the best utility with the whole trace known in advance."
      : " Set optimal: true for each algorithm's share of the offline bound.");
  return card(
    "",
    panel({
      heading: html("h2", {}, "Ranking"),
      controls: select,
      name: () => `Ranking by ${figure().title}`,
      caption: () => [`${direction(figure())} ${method()}`, bound()],
      chart: (width, theme) => rankingChart(shownGroups(), figure(), width, theme),
    }),
  );
}

function heatMapCard(timelines) {
  const [utility, bound] = ["utility", "optimal_utility"].map(figureNamed);
  const share = { title: "Share of bound", unit: "%", decimals: 1, higher_is_better: true };
  const [select, figure] = figureMenu(figures.map((it) => (it === bound && utility ? share : it)));
  const colouring = menu("Colour", ["Colour by value", "Colour by gap to the best"]);
  const isLong = data.lines.length > LINES_AT_FIRST;
  const extent = menu("Networks", [`The worst ${LINES_AT_FIRST}`, `All ${data.lines.length}`]);
  const logged = new Set(
    data.lines_are_pooled ? [] : data.timelines.sessions.map((it) => it.network),
  );

  const valueOf = (group, place) => {
    const mean = ({ index, scale }) => (group.column.means[index][place] ?? NaN) * scale;
    if (figure() !== share) return mean(figure());
    return mean(bound) > 0 ? (100 * mean(utility)) / mean(bound) : NaN;
  };
  const line = (text, place) => {
    const values = shownGroups().map((group) => valueOf(group, place));
    const [known, sign] = [values.filter(Number.isFinite), figure().higher_is_better ? 1 : -1];
    const best = sign * greatest(known.map((value) => sign * value));
    const cells = shownGroups().map((group, column) => ({
      value: values[column],
      heat: colouring.selectedIndex === 0 ? values[column] : Math.abs(values[column] - best),
      troubled: group.column.troubled[place],
    }));
    const merit = known.length
      ? (sign * known.reduce((a, b) => a + b)) / known.length
      : -Number.MAX_VALUE;
    return { text, cells, merit, open: logged.has(text) && (() => timelines.open(text)) };
  };
  const chart = (width, theme) => {
    let lines = data.lines.map(line);
    if (isLong && extent.selectedIndex === 0) {
      lines = lines.sort((a, b) => a.merit - b.merit).slice(0, LINES_AT_FIRST);
    }
    const heatTitle =
      axisTitle(figure()) + (colouring.selectedIndex === 0 ? "" : ", gap to the row's best");
    return heatMapChart(
      { groups: shownGroups(), lines, figure: figure(), heatTitle },
      width,
      theme,
    );
  };
  return card(
    "",
    panel({
      heading: html("h2", {}, "By network"),
      controls: [select, colouring, isLong && extent],
      name: () => `${figure().title} by network and algorithm`,
      caption: () => [
        direction(figure()),
        data.lines_are_pooled &&
          ` The ${number(data.network_count)} networks are ranked by mean utility, lowest first, and each row pools a range of ranks.`,
        data.trouble.count > 0 &&
          " A marked corner means a session that failed, timed out or was overloaded.",
        logged.size > 0 && " Click a row for its timelines.",
      ],
      chart,
    }),
  );
}

function distributionCard() {
  const [select, figure] = figureMenu(figures);
  return card(
    "",
    panel({
      heading: html("h2", {}, "Distribution"),
      controls: select,
      name: () => `Distribution of ${figure().title}`,
      caption: () => `Further ${figure().higher_is_better ? "right" : "left"} is better.`,
      chart: (width, theme) => distributionChart(shownGroups(), figure(), width, theme),
    }),
  );
}

function tradeOffCard() {
  const [across, up] = ["rebuffer_ratio", "bitrate_kbps"].map(figureNamed);
  const title = "Bitrate against rebuffering";
  return (
    across &&
    up &&
    card(
      "",
      panel({
        heading: html("h2", {}, title),
        name: () => title,
        caption: () => "Up and left is better. Means, with 95% intervals where there are any.",
        chart: (width, theme) => tradeOffChart(shownGroups(), across, up, width, theme),
      }),
    )
  );
}

function meansCard() {
  const telling = figures.filter(
    ({ index, name }) =>
      RANKED.includes(name) || groups.some((group) => group.spreads[index]?.mean),
  );
  const headings = telling.map(({ title, unit }) => [title, html("small", {}, unit)]);
  const line = (group) => [
    clipped(group.label),
    number(group.session_count),
    ...telling.map((figure) => number(spreadOf(group, figure)?.mean, figure.decimals)),
  ];
  return card(
    "",
    html("h2", {}, "Means"),
    table("numbers", ["Algorithm", "Sessions", ...headings], groups.map(line)),
  );
}

/** The log of another player does not say when it stalled, but its session counts the stalls. */
function stallBadges({ rebuffer_count, stalls }) {
  if (!rebuffer_count) return [];
  return [[counted(rebuffer_count, "stall") + (stalls.length > 0 ? "" : ", not drawn")]];
}

function timelinesCaption(count) {
  if (count === 0)
    return note("No requests were logged. Run again with --segments to see timelines.");
  const choice = `The report holds ${count} of the ${number(data.session_count)} timelines: sessions in trouble first, then the networks with the lowest utility. Every logged request is under segments/.`;
  return count < data.session_count && note(choice);
}

const timelines = timelineCard(timelinesCaption(data.timelines.sessions.length));
const capacities = new Map(Object.entries(data.timelines.capacities));
fill(
  main,
  facts(),
  data.unfinished_count > 0 && unfinishedCard(),
  data.trouble.count > 0 && troubleCard(data.trouble),
  data.above_bound && card("bad", html("h2", {}, "A figure is wrong"), note(`${data.above_bound}.`)),
  data.notes.length > 0 && meansNotice(),
  figures.length === 0
    ? card("", note("No session has figures to show."))
    : [
        groups.length > 2 && groupSwitches(),
        rankingCard(),
        columns(distributionCard(), tradeOffCard()),
        heatMapCard(timelines),
        meansCard(),
      ],
  data.session_count > 0 && timelines.element,
);
timelines.update(
  data.timelines.sessions.map((session) => ({
    ...session,
    badges: [...statusBadges(session), ...stallBadges(session)],
    capacity: capacities.get(session.network) ?? [],
    buffer: sawtooth(session),
  })),
);
refresh();
