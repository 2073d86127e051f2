// The report of one run.

/** With more groups than this, the rest start switched off. */
const GROUPS_AT_FIRST = 14;

const allFigures = data.figures.map((figure, index) => ({ ...figure, index }));
const views = [data, ...data.network_sets];
const look = looksOf(views.flatMap((it) => it.groups.map((group) => group.label)));
const sample = (label) => markerSample(label, look);

/** What is on show: the whole run or one network set, its groups, their pairs and their figures. */
let view, groups, pairs, figures;
/** The reader's choices outlast a change of network set. */
const [switched, chosen] = [new Map(), new Map()];

const isShown = ({ label, index }) => switched.get(label) ?? index < GROUPS_AT_FIRST;
const shownGroups = () => groups.filter(isShown);
const figureNamed = (name) => figures.find((figure) => figure.name === name);

/** A menu of `items`, and a function that gives the chosen one. It is remembered under `key`. */
function choice(name, items, textOf, key = name) {
  const texts = items.map(textOf);
  const select = menu(name, texts);
  select.selectedIndex = Math.max(0, texts.indexOf(chosen.get(key)));
  select.addEventListener("change", () => chosen.set(key, texts[select.selectedIndex]));
  return [select, () => items[select.selectedIndex]];
}

const figureMenu = (key, choices) => choice("Figure", choices, (it) => it.title, key);

/** Buttons that choose which groups the charts show. */
function groupSwitches() {
  const toggle = (group) => {
    const click = ({ currentTarget }) => {
      if (isShown(group) && shownGroups().length === 1) return;
      switched.set(group.label, !isShown(group));
      currentTarget.setAttribute("aria-pressed", isShown(group));
      redrawAll();
    };
    return html(
      "button",
      { "aria-pressed": isShown(group), click },
      sample(group.label),
      group.label,
    );
  };
  const cut = view.group_count > groups.length;
  return row(
    note(cut ? `The best ${groups.length} of ${number(view.group_count)}:` : "Show:"),
    groups.map(toggle),
  );
}

function setFilter() {
  const named = ({ network_set, network_count }) =>
    `${network_set ?? "All networks"} (${number(network_count)})`;
  const select = menu("Network set", views.map(named));
  select.addEventListener("change", () => showView(views[select.selectedIndex]));
  const cut = data.network_set_count > data.network_sets.length;
  return html(
    "section",
    { class: "row" },
    note("Networks:"),
    select,
    cut &&
      note(`The largest ${data.network_sets.length} of ${number(data.network_set_count)} sets.`),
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

const timelines = timelineCard(timelinesCaption(data.timelines.sessions.length), look);
const capacities = new Map(Object.entries(data.timelines.capacities));
const sessions = data.timelines.sessions.map((session) => ({
  ...session,
  badges: [...statusBadges(session), ...stallBadges(session)],
  capacity: capacities.get(session.network) ?? [],
  buffer: sawtooth(session),
}));
const [summary, content] = [html("div"), html("div", { class: "cards" })];

function showView(next) {
  view = next;
  groups = view.groups.map((group, index) => ({ ...group, index }));
  pairs = pairsIn(view);
  figures = allFigures.filter(({ index }) => groups.some((group) => group.spreads[index]));
  if (shownGroups().length === 0) switched.clear();
  const { network_set } = view;
  data.scope = network_set !== null && `Networks: ${network_set}`;
  const hasFigures = figures.length > 0;
  fill(summary, facts());
  fill(
    content,
    data.unfinished_count > 0 && unfinishedCard(),
    data.above_bound &&
      card("bad", html("h2", {}, "A figure is wrong"), note(`${data.above_bound}.`)),
    hasFigures && answerCard(),
    view.trouble.count > 0 && troubleCard(view.trouble),
    view.notes.length > 0 && meansNotice(),
    hasFigures
      ? [
          sweepCard(),
          groups.length > 2 && groupSwitches(),
          rankingCard(),
          columns(distributionCard(), tradeOffCard()),
          heatMapCard(timelines),
          meansCard(),
        ]
      : card("", note("No session has figures to show.")),
    view.session_count > 0 && timelines.element,
  );
  timelines.update(sessions.filter((it) => network_set === null || it.network_set === network_set));
  refresh();
}

fill(main, summary, views.length > 1 && setFilter(), content);
showView(data);
