// A logged session's buffer as a line, for the report and for a session's own page.

/** The buffer's whole course, from its level after each request. */
function sawtooth({ start_s, levels, latency, end_s }) {
  const points = [[start_s, 0]];
  const drainUntil = (at_s) => {
    const [since_s, level_s] = points.at(-1);
    if (since_s + level_s < at_s) points.push([since_s + level_s, 0]);
    points.push([at_s, Math.max(0, since_s + level_s - at_s)]);
  };
  for (const point of levels) {
    // A live stream's chunks fill the buffer as it drains, unless they are held up.
    const [since_s, level_s] = points.at(-1);
    if (latency.length === 0 || since_s + level_s < point[0]) drainUntil(point[0]);
    points.push(point);
  }
  drainUntil(end_s);
  return points;
}
