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

/** A scale that stops at the window's ends and not at round numbers, so a live chart grows smoothly. */
function timeScale([from_s, to_s], width) {
  const [from, to] = [48, width - MARGIN.right];
  const ticks = scale([from_s, to_s], from, to, 70).ticks.filter(
    ([at_s]) => at_s >= from_s && at_s <= to_s,
  );
  const place = (at_s) => from + ((at_s - from_s) / (to_s - from_s || 1)) * (to - from);
  return Object.assign(place, { from, to, ticks });
}

/** Cuts off what lies outside the window. A nested drawing needs no id, as a clip path would. */
function windowed(x, bottom, marks) {
  const [left, width] = [x.from - 1, x.to - x.from + 2];
  return svg(
    "svg",
    { x: left, width, height: bottom, viewBox: `${left} 0 ${width} ${bottom}` },
    marks,
  );
}

/** A timeline's values at one moment, in words. */
function readingAt({ capacity, bitrate, buffer, latency, stalls, packets, end_s }, at_s) {
  if (at_s > end_s) return `${number(at_s, 1)} s · ended at ${number(end_s, 1)} s`;
  const held = (points) => points.findLast(([since_s]) => since_s <= at_s)?.[1];
  const between = (points) => {
    const next = points.findIndex(([until_s]) => until_s > at_s);
    if (next <= 0) return held(points);
    const [[from_s, from], [to_s, to]] = [points[next - 1], points[next]];
    return from + ((to - from) * (at_s - from_s)) / (to_s - from_s);
  };
  const stall = stalls.find(([from_s, to_s]) => from_s <= at_s && at_s <= to_s);
  const values = [
    ["capacity", held(capacity), "kbit/s", 0],
    [buffer ? "bitrate" : "throughput", held(bitrate), "kbit/s", 0],
    ["buffer", between(buffer ?? []), "s", 1],
    ["latency", between(latency), "s", 2],
    ["queue", held(packets)?.[0], "ms", 0],
    ["window", held(packets)?.[1], "kB", 0],
    ["stall of", stall && stall[1] - stall[0], "s", 2],
  ].filter(([, value]) => Number.isFinite(value));
  const worded = ([name, value, unit, decimals]) => `${name} ${number(value, decimals)} ${unit}`;
  return [`${number(at_s, 1)} s`, ...values.map(worded)].join(" · ");
}

/** A packet link's queueing delay and window, in two strips below `top`. */
function packetStrips({ packets, end_s }, limits, x, top, theme) {
  const shown = packets.filter(([at_s]) => at_s <= end_s);
  const strip = (title, place) => {
    const y = scale([0, limits.packets[place]], top + 92 * (place + 1), top + 22 + 92 * place, 30);
    const points = shown.map(([at_s, sample]) => [x(at_s), y(sample[place])]);
    return [
      yAxis(y, x.from, x.to, title, theme),
      xAxis(x, y.to, y.from, place === 1 ? "Time (s)" : null, theme),
      windowed(x, y.from + 2, curve(points, { colour: theme.muted }, 1.25)),
    ];
  };
  const drops = shown.slice(1).map(([at_s, [, , total]], index) => {
    const count = total - shown[index][1][2];
    const hint = tip(`${counted(count, "packet")} dropped or lost by ${number(at_s, 1)} s`);
    const place = { x: x(at_s) - 0.5, y: top + 22, width: 1, height: 6 };
    return count > 0 && svg("rect", { ...place, fill: theme.ink }, hint);
  });
  const marks = [strip("Queue (ms)", 0), strip("Window (kB)", 1), windowed(x, top + 30, drops)];
  return { marks, bottom: top + 184 };
}

function timelineChart(timeline, limits, width, theme) {
  const { capacity, bitrate, buffer, latency, stalls, abandons, end_s } = timeline;
  // Colour is kept for the algorithm and for stalls.
  const [grey, vermilion] = [theme.muted, theme.series[VERMILION]];
  const colour = timeline.label ? timeline.look(timeline.label, theme).colour : theme.series[BLUE];
  const latencyInk = latency.length > 0 && { colour: theme.ink, dash: "4 2" };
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
    { text: buffer ? "Bitrate" : "Throughput", key: lineKey({ colour }) },
    buffer && { text: "Buffer", key: lineKey({ colour: grey }) },
    latencyInk && { text: "Latency", key: lineKey(latencyInk) },
    buffer && { text: "Stall", key: swatchKey(stallInk) },
    buffer && { text: "Abandon", key: cross },
    hasPackets && { text: "Dropped or lost", key: tick },
  ];
  const key = legend(entries.filter(Boolean), width);

  const x = timeScale(limits.window_s ?? [0, limits.end_s], width);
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
    buffer && [
      yAxis(level, x.from, x.to, latencyInk ? "Seconds" : "Buffer (s)", theme),
      xAxis(x, level.to, level.from, timeTitle, theme),
    ],
    windowed(x, bottom + 4, [
      area(stairs(capacity, end_s).map(atRate), rate.from - 0.5, capacityInk),
      buffer && [
        area(levels, level.from, { fill: colour, opacity: 0.15 }),
        curve(levels, { colour: grey }, 1.25),
        latencyInk && curve(latency.map(atLevel), latencyInk, 1.25),
      ],
      stalls.map(stall),
      curve(stairs(bitrate, end_s).map(atRate), { colour }),
      abandons.map((point) => cross(...atRate(point))),
    ]),
    strips && strips.marks,
  ];
  return { marks, height: (strips ? strips.bottom : bottom) + MARGIN.bottom };
}

/**
 * A card that shows one network's timelines at a time. `update` gives it all that there are.
 * `pageLook` is from `looksOf`, if the page draws the same algorithms elsewhere.
 */
function timelineCard(caption, pageLook) {
  const chooser = menu("Network", []);
  const grid = columns();
  let [pages, shown, limits] = [[], [], null];
  const redraw = () => {
    refresh((it) => grid.contains(it));
    time.showCursor();
  };
  const time = timeWindow(() => Math.max(limits?.end_s ?? 0, 0), redraw);
  const help = note(
    "Point at a chart or tap it for its values, and drag across it to zoom. The arrow keys, + and − work too.",
  );
  const heading = row(html("h2", {}, "Timelines"), time.controls, chooser);
  const element = card("", heading, grid, help, caption);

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
    const chart = (width, theme) =>
      timelineChart(shown[place], { ...limits, window_s: time.range() }, width, theme);
    const element = panel({ heading: title, name, subject, chart });
    time.attach(
      element,
      (width) => timeScale(time.range(), width),
      (at_s) => readingAt(shown[place], at_s),
    );
    return Object.assign(element, { badges });
  };

  const show = () => {
    const sessions = () => shown.map((timeline) => timeline.session).join();
    const [before, network] = [sessions(), shown[0]?.network];
    shown = pages[chooser.selectedIndex]?.timelines ?? [];
    limits = sharedLimits(shown);
    if (sessions() !== before) fill(grid, shown.map(timelinePanel));
    shown.forEach(({ badges }, place) =>
      fill(
        grid.children[place].badges,
        badges.map((it) => badge(...it)),
      ),
    );
    if (shown[0]?.network === network) redraw();
    else time.reset();
  };
  chooser.addEventListener("change", show);

  const update = (timelines) => {
    const titles = () => JSON.stringify(pages.map((page) => page.title));
    const [before, chosen] = [titles(), shown[0]?.session];
    const look = pageLook ?? looksOf(timelines.map((timeline) => timeline.label));
    pages = paged(timelines.map((timeline) => ({ ...timeline, look })));
    // Rebuilding a menu would close it under the user's pointer.
    if (titles() !== before) {
      offer(
        chooser,
        pages.map((page) => page.title),
      );
      const place = pages.findIndex((page) => page.timelines.some((it) => it.session === chosen));
      chooser.selectedIndex = Math.max(place, 0);
    }
    for (const it of [chooser, grid, help, time.controls]) it.hidden = pages.length === 0;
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
