// What a reader must know before a report's figures: what was run, and what went wrong.

const MAX_NAMED_SETTINGS = 8;

/** Such as "Buffers: 10 s, 25 s", or nothing if there are no `names`. */
function setting(noun, names) {
  const listed = names.slice(0, MAX_NAMED_SETTINGS).join(", ");
  const rest = names.length > MAX_NAMED_SETTINGS ? " and more" : "";
  return names.length > 0 && `${noun}${names.length > 1 ? "s" : ""}: ${listed}${rest}`;
}

function facts() {
  const { shard } = data;
  const run = [
    `${counted(view.session_count, "session")} on ${counted(view.network_count, "network")}`,
    data.engine === "sim" ? "simulated" : `live at speed ${data.speed}`,
    shard.count > 1 && `shard ${shard.index}/${shard.count}`,
    moment(data.started_at),
    `seed ${data.seed}`,
    `testbed ${data.tool_version}`,
  ];
  const transports = view === data && data.transports;
  const settings = [
    setting("Video", view.videos),
    setting(
      "Buffer",
      view.buffers_s.toSorted((a, b) => a - b).map((it) => `${it} s`),
    ),
    !transports && setting("Transport", view.transport_names),
  ];
  const joined = (parts) => parts.filter(Boolean).join(" · ");
  return [
    html("p", {}, joined(settings)),
    note(joined(run)),
    transports && note(transports),
    data.synthetic && note(data.synthetic),
    view.outside_count > 0 &&
      note(
        `The figures of ${counted(view.outside_count, "session")} come from what other players reported.`,
      ),
  ];
}

function statusBadges({ status, overloaded, is_estimate }) {
  const ending = { failed: ["failed", "bad"], timeout: ["timed out", "warn"] }[status];
  const badges = [ending, overloaded && ["overloaded", "warn"], is_estimate && ["estimated"]];
  return badges.filter(Boolean);
}

function meansNotice() {
  const items = view.notes.map((sentence) => html("li", {}, sentence));
  return card("warn", html("h2", {}, "How to read the means"), html("ul", {}, items));
}

function unfinishedCard() {
  const planned = counted(data.session_count + data.unfinished_count, "session");
  const words = `It lacks ${number(data.unfinished_count)} of its ${planned}. Finish it with --resume.`;
  return card("warn", html("h2", {}, "This run is unfinished"), note(words));
}

function troubleCard({ failed, timed_out, overloaded, overload_lag_ms, count, listed }) {
  const kinds = [
    [failed, "failed", "Failed sessions have no figures."],
    [timed_out, "timed out", "Sessions that timed out are scored on what happened."],
    [
      overloaded,
      "overloaded",
      `Overloaded sessions lagged by over ${overload_lag_ms} ms, so distrust them; lower --speed or --jobs.`,
    ],
  ].filter(([sessions]) => sessions > 0);
  const cause = (it) =>
    it.reason ??
    (it.status === "timeout"
      ? `passed the time limit${it.segments === 0 ? " without showing a frame" : ""}`
      : `lagged by ${number(it.lag_ms)} ms`);
  const line = (it) => [
    it.session,
    statusBadges(it).map((parts) => badge(...parts)),
    clipped(it.mix ? `${it.abr} in ${it.mix}` : it.abr),
    clipped(it.network),
    html("p", {}, cause(it)),
  ];
  const rest =
    count > listed.length &&
    ` These are ${listed.length} of ${number(count)}; sessions.csv has them all.`;
  return card(
    failed > 0 ? "bad" : "warn",
    html(
      "h2",
      {},
      kinds.map(([sessions, kind]) => `${counted(sessions, "session")} ${kind}`).join(", "),
    ),
    note(kinds.map(([, , meaning]) => meaning).join(" "), rest),
    table("tall", ["Session", "Status", "Algorithm", "Network", "Cause"], listed.map(line)),
  );
}
