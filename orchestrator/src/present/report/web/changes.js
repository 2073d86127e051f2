// Changes between two runs as a table, for the trend page and for a night's comparisons.

/** `last` is the heading of a final column, and `lastOf(change)` its content. */
function changesTable(changes, last, lastOf) {
  const line = (change) => {
    const figure = data.figures.find(({ name }) => name === change.figure);
    const worded = (value) => number((value ?? NaN) * (figure?.scale ?? 1), figure?.decimals ?? 3);
    const where =
      change.network === null ? `mean of ${change.abr}` : `${change.abr} on ${change.network}`;
    return [
      [figure ? axisTitle(figure) : change.figure, html("small", {}, clipped(where))],
      (change.head > change.base ? "+" : "") + worded(change.head - change.base),
      worded(change.tolerance),
      worded(change.base),
      worded(change.head),
      lastOf(change),
    ];
  };
  const headings = ["Figure", "Change", "Tolerance", "Before", "Now", last];
  return table("changes", headings, changes.map(line));
}
