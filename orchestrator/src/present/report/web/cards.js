// The cards that show whole groups side by side.

const LINES_AT_FIRST = 24;
const RANKED = ["utility", "qoe_lin", "bitrate_kbps", "rebuffer_ratio"];

function rankingCard() {
  const choices = figures.filter(({ name }) => RANKED.includes(name));
  if (choices.length === 0) return null;
  const [select, figure] = figureMenu("ranking", choices);
  const method = () => {
    if (!spreadsOf(groups, figure()).some((it) => it.interval)) {
      return "An interval needs more than one network, or repeats.";
    }
    return `Lines are 95% confidence intervals of the mean over ${view.network_count > 1 ? "networks" : "repeats"}. They can overlap although one algorithm wins on every network.`;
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
  const [select, figure] = figureMenu(
    "heat map",
    figures.map((it) => (it === bound && utility ? share : it)),
  );
  const colouring = menu("Colour", ["Colour by value", "Colour by gap to the best"]);
  const isLong = view.lines.length > LINES_AT_FIRST;
  const extent = menu("Networks", [`The worst ${LINES_AT_FIRST}`, `All ${view.lines.length}`]);
  const logged = new Set(
    view.lines_are_pooled ? [] : data.timelines.sessions.map((it) => it.network),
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
    let lines = view.lines.map(line);
    if (isLong && extent.selectedIndex === 0) {
      lines = lines.sort((a, b) => a.merit - b.merit).slice(0, LINES_AT_FIRST);
    }
    const heatTitle =
      axisTitle(figure()) + (colouring.selectedIndex === 0 ? "" : ", gap to the row's best");
    const isHotWorse = colouring.selectedIndex > 0 || !figure().higher_is_better;
    return heatMapChart(
      { groups: shownGroups(), lines, figure: figure(), heatTitle, isHotWorse },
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
        `${direction(figure())} Darker is worse.`,
        view.lines_are_pooled &&
          ` The ${number(view.network_count)} networks are ranked by mean utility, lowest first, and each row pools a range of ranks.`,
        view.trouble.count > 0 &&
          " A marked corner means a session that failed, timed out or was overloaded.",
        logged.size > 0 && " Click a row for its timelines.",
      ],
      chart,
    }),
  );
}

function distributionCard() {
  const [select, figure] = figureMenu("distribution", figures);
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
    ...telling.map((figure) => {
      const { mean, median } = spreadOf(group, figure) ?? {};
      return [number(mean, figure.decimals), html("small", {}, number(median, figure.decimals))];
    }),
  ];
  return card(
    "",
    html("h2", {}, "Means and medians"),
    table("numbers", ["Algorithm", "Sessions", ...headings], groups.map(line)),
    note("Each mean has the median of the same sessions below it."),
  );
}
