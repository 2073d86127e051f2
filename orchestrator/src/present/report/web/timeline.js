// Sessions second by second, for both the report and the live page.
//
// A timeline has a `session`, `label`, `network`, `badges` and `end_s`, and lists of [seconds, value]:
// `capacity` and `bitrate` (kbit/s from then on), `buffer` (seconds), `abandons` (kbit/s)
// and a live stream's `latency` (seconds).
// `stalls` are [from, to]. With no player to watch there is no `buffer`, and `bitrate` is throughput.
// `packets` are [seconds, [queueing delay in ms, window in kB, packets dropped or lost so far]].

const TIMELINES_PER_PAGE = 8;
/** The rate axis stops at this many times the highest bitrate, so that a fast link cannot flatten it. */
const MAX_HEADROOM = 2.5;

/** The corners of a line that holds each value until the next, up to `end_s`. */
function stairs(points, end_s) {
  const begun = points.filter(([at_s]) => at_s <= end_s);
  return begun.flatMap(([at_s, it], index) => [
    [at_s, it],
    [begun[index + 1]?.[0] ?? end_s, it],
  ]);
}

/** The axes' ends that suit all of these timelines, so that they can be compared by eye. */
function sharedLimits(timelines) {
  const peak = (series) =>
    greatest([0, ...timelines.flatMap((it) => it[series] ?? []).map(([, v]) => v)]);
  const ceiling = timelines.every((it) => it.buffer) ? peak("bitrate") * MAX_HEADROOM : Infinity;
  return {
    end_s: greatest(timelines.map((it) => it.end_s)),
    kbps: Math.max(peak("bitrate"), Math.min(peak("capacity"), ceiling || Infinity)),
    buffer_s: Math.max(peak("buffer"), peak("latency")),
    packets: [0, 1].map((place) =>
      greatest([1, ...timelines.flatMap((it) => it.packets).map(([, sample]) => sample[place])]),
    ),
  };
}

/** A scale that stops at `end_s` and not at a round number, so a live chart grows smoothly. */
function timeScale(end_s, from, to) {
  const ticks = scale([0, end_s], from, to, 70).ticks.filter(([at_s]) => at_s <= end_s);
  return Object.assign((at_s) => from + (at_s / (end_s || 1)) * (to - from), { from, to, ticks });
}

/** A packet link's queueing delay and window, in two strips below `top`. */
function packetStrips({ packets, end_s }, limits, x, top, theme) {
  const shown = packets.filter(([at_s]) => at_s <= end_s);
  const strip = (title, colour, place) => {
    const y = scale([0, limits.packets[place]], top + 92 * (place + 1), top + 22 + 92 * place, 30);
    const points = shown.map(([at_s, sample]) => [x(at_s), y(sample[place])]);
    return [
      yAxis(y, x.from, x.to, title, theme),
      xAxis(x, y.to, y.from, place === 1 ? "Time (s)" : null, theme),
      curve(points, { colour: theme.series[colour] }, 1.25),
    ];
  };
  const drops = shown.slice(1).map(([at_s, [, , total]], index) => {
    const count = total - shown[index][1][2];
    const hint = tip(`${counted(count, "packet")} dropped or lost by ${number(at_s, 1)} s`);
    const place = { x: x(at_s) - 0.5, y: top + 22, width: 1, height: 6 };
    return count > 0 && svg("rect", { ...place, fill: theme.ink }, hint);
  });
  const marks = [strip("Queue (ms)", ORANGE, 0), strip("Window (kB)", PURPLE, 1), drops];
  return { marks, bottom: top + 184 };
}

function timelineChart(timeline, limits, width, theme) {
  const { capacity, bitrate, buffer, latency, stalls, abandons, end_s } = timeline;
  const [blue, green, vermilion] = [BLUE, GREEN, VERMILION].map((it) => theme.series[it]);
  const latencyInk = latency.length > 0 && { colour: theme.ink };
  const cross = (x, y) => {
    const d =
      trace([
        [x - 3.5, y - 3.5],
        [x + 3.5, y + 3.5],
      ]) +
      trace([
        [x - 3.5, y + 3.5],
        [x + 3.5, y - 3.5],
      ]);
    return svg("path", { d, stroke: theme.ink, "stroke-width": 1.5 });
  };
  const hasPackets = timeline.packets.length > 0;
  const tick = (x, y) => svg("rect", { x, y: y - 3, width: 1, height: 6, fill: theme.ink });
  const [capacityInk, stallInk] = [{ fill: theme.shade }, { fill: vermilion, opacity: 0.4 }];
  const entries = [
    capacity.length > 0 && { text: "Capacity", key: swatchKey(capacityInk) },
    { text: buffer ? "Bitrate" : "Throughput", key: lineKey({ colour: blue }) },
    buffer && { text: "Buffer", key: lineKey({ colour: green }) },
    latencyInk && { text: "Latency", key: lineKey(latencyInk) },
    buffer && { text: "Stall", key: swatchKey(stallInk) },
    buffer && { text: "Abandon", key: cross },
    hasPackets && { text: "Dropped or lost", key: tick },
  ];
  const key = legend(entries.filter(Boolean), width);

  const x = timeScale(limits.end_s, 48, width - MARGIN.right);
  const rate = scale([0, limits.kbps / 1e3], key.height + (buffer ? 130 : 220), key.height, 32);
  const level = scale([0, limits.buffer_s], rate.from + 102, rate.from + 22, 30);
  const bottom = buffer ? level.from : rate.from;
  const strips = hasPackets && packetStrips(timeline, limits, x, bottom, theme);
  const timeTitle = hasPackets ? null : "Time (s)";
  const atRate = ([at_s, kbps]) => [x(at_s), Math.max(rate(kbps / 1e3), rate.to)];
  const area = (points, floor, ink) => {
    if (points.length === 0) return null;
    return svg("path", {
      d: trace([[points[0][0], floor], ...points, [points.at(-1)[0], floor]]),
      ...ink,
    });
  };
  const stall = ([from_s, to_s]) => {
    const size = { width: Math.max(x(to_s) - x(from_s), 1.5), height: bottom - rate.to };
    const hint = tip(`Stalled for ${number(to_s - from_s, 2)} s at ${number(from_s, 1)} s`);
    return svg("rect", { x: x(from_s), y: rate.to, ...size, ...stallInk }, hint);
  };
  const atLevel = ([at_s, level_s]) => [x(at_s), level(level_s)];
  const levels = buffer?.map(atLevel);
  const marks = [
    key.marks,
    yAxis(rate, x.from, x.to, "Rate (Mbit/s)", theme),
    xAxis(x, rate.to, rate.from, buffer ? null : timeTitle, theme),
    area(stairs(capacity, end_s).map(atRate), rate.from - 0.5, capacityInk),
    buffer && [
      yAxis(level, x.from, x.to, latencyInk ? "Seconds" : "Buffer (s)", theme),
      xAxis(x, level.to, level.from, timeTitle, theme),
      area(levels, level.from, { fill: green, opacity: 0.15 }),
      curve(levels, { colour: green }, 1.25),
      latencyInk && curve(latency.map(atLevel), latencyInk, 1.25),
    ],
    stalls.map(stall),
    curve(stairs(bitrate, end_s).map(atRate), { colour: blue }),
    abandons.map((point) => cross(...atRate(point))),
    strips && strips.marks,
  ];
  return { marks, height: (strips ? strips.bottom : bottom) + MARGIN.bottom };
}

/** A card that shows one network's timelines at a time. `update` gives it all that there are. */
function timelineCard(caption) {
  const chooser = menu("Network", []);
  const grid = columns();
  const element = card("", row(html("h2", {}, "Timelines"), chooser), grid, caption);
  let [pages, shown, limits] = [[], [], null];

  const timelinePanel = ({ session, label, network }, place) => {
    const badges = html("span");
    const title = html(
      "h3",
      {},
      label || network,
      label && html("span", { class: "note" }, `session ${session}`),
      badges,
    );
    const subject = label ? `${label} on ${network}, session ${session}` : network;
    const name = () => `Timeline of ${subject}`;
    const chart = (width, theme) => timelineChart(shown[place], limits, width, theme);
    return Object.assign(panel({ heading: title, name, subject, chart }), { badges });
  };

  const show = () => {
    const sessions = () => shown.map((timeline) => timeline.session).join();
    const before = sessions();
    shown = pages[chooser.selectedIndex]?.timelines ?? [];
    limits = sharedLimits(shown);
    if (sessions() !== before) fill(grid, shown.map(timelinePanel));
    shown.forEach(({ badges }, place) =>
      fill(
        grid.children[place].badges,
        badges.map((it) => badge(...it)),
      ),
    );
    refresh((it) => grid.contains(it));
  };
  chooser.addEventListener("change", show);

  const update = (timelines) => {
    const titles = () => JSON.stringify(pages.map((page) => page.title));
    const [before, chosen] = [titles(), shown[0]?.session];
    pages = paged(timelines);
    // Rebuilding a menu would close it under the user's pointer.
    if (titles() !== before) {
      offer(
        chooser,
        pages.map((page) => page.title),
      );
      const place = pages.findIndex((page) => page.timelines.some((it) => it.session === chosen));
      chooser.selectedIndex = Math.max(place, 0);
    }
    chooser.hidden = grid.hidden = pages.length === 0;
    show();
  };

  const open = (network) => {
    chooser.selectedIndex = pages.findIndex((page) => page.timelines[0].network === network);
    show();
    element.scrollIntoView({ behavior: "smooth" });
  };
  return { element, update, open };
}

function paged(timelines) {
  const networks = [...new Set(timelines.map((timeline) => timeline.network))];
  return networks.flatMap((network) => {
    const all = timelines.filter((timeline) => timeline.network === network);
    const length = Math.ceil(all.length / TIMELINES_PER_PAGE);
    return Array.from({ length }, (_, page) => ({
      title: length > 1 ? `${network} (${page + 1} of ${length})` : network,
      timelines: all.slice(page * TIMELINES_PER_PAGE, (page + 1) * TIMELINES_PER_PAGE),
    }));
  });
}
