// The live page, which follows the server's stream of updates.

/** Each session's samples so far. */
let histories = new Map();
let latest = { tracks: [], running_count: 0, ended_count: 0, sessions_done: 0 };

function absorb(update) {
  const fields =
    "tick at_s capacity sent_bytes bitrate buffer_s rebuffer_s abandons packets latency_s";
  const named = (sample) =>
    Object.fromEntries(fields.split(" ").map((field, place) => [field, sample[place]]));
  const history = ({ session, stride, samples }) => {
    const all = (histories.get(session) ?? []).concat(samples.map(named));
    // The same thinning as the server's keeps a page that stays open for days small.
    const isKept = ({ tick }, index) =>
      tick % stride === 0 || index === 0 || index === all.length - 1;
    return [session, all.filter(isKept)];
  };
  histories = new Map(update.tracks.map(history));
  latest = update;
}

/** A stall began when the buffer ran dry, and lasted as long as the total of rebuffering rose. */
function stallsOf(pairs) {
  const stalls = [];
  for (const [before, after] of pairs) {
    const length_s = after.rebuffer_s - before.rebuffer_s;
    if (length_s <= 0) continue;
    const from_s = Math.min(before.at_s + before.buffer_s, after.at_s - length_s);
    if (stalls.length > 0 && from_s - stalls.at(-1)[1] < 0.05) stalls.at(-1)[1] = from_s + length_s;
    else stalls.push([from_s, from_s + length_s]);
  }
  return stalls;
}

const pairsOf = (list) => list.slice(1).map((after, index) => [list[index], after]);

/** Over a second or more at a time, since bytes leave in chunks. */
function throughputOf(samples) {
  const spaced = [];
  for (const sample of samples) {
    if (spaced.length === 0 || sample.at_s - spaced.at(-1).at_s >= 1) spaced.push(sample);
  }
  const kbps = (a, b) => ((b.sent_bytes - a.sent_bytes) * 8) / 1e3 / (b.at_s - a.at_s);
  return pairsOf(spaced).map(([before, after]) => [before.at_s, kbps(before, after)]);
}

function timelineOf(track, isLive) {
  const samples = histories.get(track.session);
  const pairs = pairsOf(samples);
  const series = (name) => samples.map((sample) => [sample.at_s, sample[name]]);
  const badges = [
    isLive && track.is_running ? ["running", "good"] : ["ended"],
    track.lag_ms > data.overload_lag_ms && ["overloaded", "warn"],
    track.is_estimate && ["estimated"],
  ];
  return {
    ...track,
    badges: badges.filter(Boolean),
    end_s: samples.at(-1).at_s,
    capacity: track.has_link ? series("capacity") : [],
    bitrate: track.has_player ? series("bitrate") : throughputOf(samples),
    buffer: track.has_player ? series("buffer_s") : null,
    packets: series("packets").filter(([, sample]) => sample),
    latency: series("latency_s").filter(([, latency_s]) => latency_s !== null),
    stalls: stallsOf(pairs),
    abandons: pairs
      .filter(([a, b]) => b.abandons > a.abandons)
      .map(([a, b]) => [b.at_s, a.bitrate]),
  };
}

const headline = html("h2", { role: "status" }, "Connecting");
const [counts, advice, caption] = [note(), note(), note()];
const progress = html("progress", {
  max: data.session_count || 1,
  value: 0,
  "aria-label": "Progress",
});
const timelines = timelineCard(caption);

const STATES = {
  live: ["Running", ""],
  complete: ["The run has ended", "Its folder has the full report, in report.html."],
  gone: [
    "The server has stopped",
    "The run has most likely ended, and its folder has the full report. What this page saw stays here until you reload it.",
  ],
};

function show(state) {
  const { tracks, running_count, ended_count, failed_count, timed_out_count } = latest;
  // A player that ends before others on its link is counted only with them, so the sum can dip.
  progress.value = Math.max(progress.value, latest.sessions_done);
  const worst_lag_ms = greatest([0, ...tracks.map((track) => track.lag_ms)]);
  const [title, words] = STATES[state];
  const isLagging = worst_lag_ms > data.overload_lag_ms;
  const parts = [
    data.session_count > 0 && state === "live" && `${Math.floor(100 * progress.position)}%`,
    data.session_count > 0 &&
      state !== "gone" &&
      `${number(ended_count)} of ${counted(data.session_count, "session")} ended`,
    data.session_count > 0 && state === "live" && `${number(running_count)} running`,
    `worst lag ${number(worst_lag_ms, 1)} ms`,
  ];
  if (headline.textContent !== title) fill(headline, title);
  const badges = [
    failed_count > 0 && badge(`${number(failed_count)} failed`, "bad"),
    timed_out_count > 0 && badge(`${number(timed_out_count)} timed out`, "warn"),
    isLagging && badge("overloaded", "warn"),
  ];
  fill(counts, parts.filter(Boolean).join(" · "), " ", badges);
  fill(
    advice,
    words,
    isLagging && " This machine fell behind the link's schedule; lower --speed or --jobs.",
  );
  advice.hidden = advice.textContent === "";
  progress.hidden = data.session_count === 0 || state === "gone";

  const sampled = tracks.filter((track) => histories.get(track.session).length > 0);
  const isCrowded = running_count > data.max_watched;
  fill(
    caption,
    sampled.length === 0 && "Nothing has crossed a shaped link yet.",
    isCrowded && `Only the first ${data.max_watched} running sessions are drawn.`,
  );
  caption.hidden = caption.textContent === "";
  timelines.update(sampled.map((track) => timelineOf(track, state === "live")));
}

fill(main, html("div"), card("", row(headline, counts), progress, advice), timelines.element);

const events = new EventSource("events");
// Drawing waits for a frame, so a hidden tab only listens, and a slow one skips updates.
let frame;
function showSoon(state) {
  // The source would otherwise reconnect, perhaps to another run.
  if (state !== "live") events.close();
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => show(state));
}
events.addEventListener("message", (event) => {
  absorb(JSON.parse(event.data));
  showSoon(latest.is_complete ? "complete" : "live");
});
events.addEventListener("error", () => showSoon("gone"));
