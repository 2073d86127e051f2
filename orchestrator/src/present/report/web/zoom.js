// A window on time and a cursor in it, shared by several charts, for mouse, touch and keyboard.

const LEAST_WINDOW_S = 1;
/** A shorter drag is a click or a tap. */
const LEAST_DRAG_PIXELS = 8;

/** `fullEnd()` gives the end of all time in seconds, and `redraw()` is called when the window moves. */
function timeWindow(fullEnd, redraw) {
  let [zoomed, cursor_s, watchers] = [null, null, []];
  const range = () => zoomed ?? [0, fullEnd()];
  const span = () => range()[1] - range()[0];

  const moveCursor = (at_s) => {
    cursor_s = at_s;
    watchers = watchers.filter(({ canvas }) => canvas.isConnected);
    watchers.forEach(({ showCursor }) => showCursor());
  };
  const show = (from_s, length_s) => {
    const kept_s = Math.max(length_s, LEAST_WINDOW_S);
    const start_s = Math.max(0, Math.min(from_s, fullEnd() - kept_s));
    zoomed = kept_s < fullEnd() ? [start_s, start_s + kept_s] : null;
    for (const it of [earlier, later, out, all]) it.disabled = !zoomed;
    redraw();
  };
  const zoom = (factor) => {
    const centre_s = cursor_s ?? range()[0] + span() / 2;
    show(centre_s - (centre_s - range()[0]) * factor, span() * factor);
  };
  const pan = (share) => show(range()[0] + share * span(), span());
  const reset = () => show(0, Infinity);
  const step = (share) => {
    const at_s = cursor_s === null ? range()[0] : cursor_s + share * span();
    cursor_s = Math.max(0, Math.min(at_s, fullEnd()));
    if (cursor_s < range()[0] || cursor_s > range()[1]) pan(Math.sign(share) / 2);
    moveCursor(cursor_s);
  };
  const keys = new Map([
    ["ArrowLeft", () => step(-0.01)],
    ["ArrowRight", () => step(0.01)],
    ["+", () => zoom(0.5)],
    ["=", () => zoom(0.5)],
    ["-", () => zoom(2)],
    ["Escape", reset],
  ]);

  const button = (text, name, click, disabled = "") =>
    html("button", { "aria-label": name, title: name, click, disabled }, text);
  const [earlier, closer, out, later, all] = [
    button("‹", "Earlier", () => pan(-0.5)),
    button("+", "Zoom in", () => zoom(0.5), null),
    button("−", "Zoom out", () => zoom(2)),
    button("›", "Later", () => pan(0.5)),
    button("All", "Show all", reset),
  ];

  /** Lets a panel steer the window. `scaleAt(width)` is its time scale, and `read(at_s)` its values in words. */
  const attach = (element, scaleAt, read) => {
    const { canvas } = element;
    const [line, band] = ["cursor", "band"].map((kind) => html("div", { class: kind, hidden: "" }));
    const readout = html("p", { class: "note readout" });
    const frame = html("div", { class: "zoomable", tabindex: 0 });
    canvas.replaceWith(frame, readout);
    fill(frame, canvas, line, band);

    const x = () => scaleAt(Math.max(canvas.clientWidth, 280));
    const pixelOf = ({ clientX }) =>
      Math.max(x().from, Math.min(clientX - frame.getBoundingClientRect().left, x().to));
    const timeOf = (pixel) => range()[0] + ((pixel - x().from) / (x().to - x().from)) * span();
    let grabbed = null;
    const release = () => ([grabbed, band.hidden] = [null, true]);
    const listeners = {
      pointerdown: (event) => {
        if (event.button !== 0) return;
        grabbed = pixelOf(event);
        frame.setPointerCapture(event.pointerId);
        moveCursor(timeOf(grabbed));
      },
      pointermove: (event) => {
        const pixel = pixelOf(event);
        moveCursor(timeOf(pixel));
        if (grabbed === null) return;
        band.hidden = false;
        band.style.left = `${Math.min(grabbed, pixel)}px`;
        band.style.width = `${Math.abs(pixel - grabbed)}px`;
      },
      pointerup: (event) => {
        const ends = [grabbed ?? pixelOf(event), pixelOf(event)].sort((a, b) => a - b);
        const [from_s, to_s] = ends.map(timeOf);
        release();
        if (ends[1] - ends[0] >= LEAST_DRAG_PIXELS) show(from_s, to_s - from_s);
      },
      pointercancel: release,
      // A finger leaves as soon as it lifts, and the values should stay to be read.
      pointerleave: ({ pointerType }) => pointerType === "mouse" && moveCursor(null),
      dblclick: reset,
      keydown: (event) => {
        if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
        event.preventDefault();
        keys.get(event.key)();
      },
    };
    Object.entries(listeners).forEach(([name, it]) => frame.addEventListener(name, it));

    const showCursor = () => {
      line.hidden = cursor_s === null || cursor_s < range()[0] || cursor_s > range()[1];
      if (!line.hidden) line.style.left = `${x()(cursor_s)}px`;
      fill(readout, !line.hidden && read(cursor_s));
    };
    watchers.push({ canvas, showCursor });
  };

  const controls = html("span", { class: "zoom" }, earlier, closer, out, later, all);
  return { range, reset, attach, controls, showCursor: () => moveCursor(cursor_s) };
}
