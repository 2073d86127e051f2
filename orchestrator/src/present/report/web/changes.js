// Changes between two runs as a table, for the trend page and for a night's comparisons.

const OUTCOME_TONES = { regressed: "bad", improved: "good", inconclusive: "warn" };

/** `last` is the heading of a final column, and `lastOf(change)` its content. */
function changesTable(changes, last, lastOf) {
  const line = (change) => {
    const figure = data.figures.find(({ name }) => name === change.figure);
    const worded = (value) => number((value ?? NaN) * (figure?.scale ?? 1), figure?.decimals ?? 3);
    return [
      figure ? axisTitle(figure) : change.figure,
      clipped(change.abr),
      clipped(change.network ?? "mean of all"),
      worded(change.base),
      worded(change.head),
      (change.head > change.base ? "+" : "") + worded(change.head - change.base),
      worded(change.tolerance),
      lastOf(change),
    ];
  };
  const headings = ["Figure", "Algorithm", "Network", "Before", "Now", "Change", "Tolerance", last];
  return table("changes", headings, changes.map(line));
}
