// One night's comparisons with the last good run and the baseline.

const MAX_LISTED = 200;
const TONES = { regressed: "bad", improved: "good", inconclusive: "warn" };

function comparisonCard({ title, headline, found }) {
  const outcome = ({ outcome }) =>
    TONES[outcome] ? badge(outcome, TONES[outcome]) : outcome === "tolerated" && "ok";
  const list = (sentences) =>
    sentences.length > 0 &&
    html(
      "ul",
      { class: "scroll tall" },
      sentences.slice(0, MAX_LISTED).map((it) => html("li", {}, it)),
    );
  const section = (heading, changes) =>
    changes.length > 0 && [
      html("h3", {}, heading),
      changesTable(changes.slice(0, MAX_LISTED), "Outcome", outcome),
      changes.length > MAX_LISTED && note(`These are ${MAX_LISTED} of ${number(changes.length)}.`),
    ];
  const hasRegressed = (change) => change.outcome === "regressed";
  const means = found.changes.filter((it) => it.tolerance !== null || it.change !== 0);
  return card(
    found.passed ? "good" : "bad",
    html("h2", {}, title),
    html("p", {}, `${headline}.`),
    list(found.problems),
    section(
      "Means",
      means.sort((a, b) => hasRegressed(b) - hasRegressed(a)),
    ),
    section("Worst networks", found.worst_cells),
    found.warnings.length > 0 && [html("h3", {}, "Warnings"), list(found.warnings)],
  );
}

fill(
  main,
  row(note(moment(data.started_at)), html("a", { href: "./report.html" }, "Open its report")),
  data.comparisons.map(comparisonCard),
);
