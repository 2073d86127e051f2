// Building elements, and wording numbers. Text only ever becomes a text node or an attribute's value.

const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");

/** Control characters would vanish from a page, and make a saved SVG file ill-formed. */
function printable(text) {
  return String(text)
    .replace(/\r?\n/g, "↵")
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, "\ufffd");
}

/** Replaces a node's children. Lists are flattened, and `false`, `null` and `undefined` left out. */
function fill(node, ...children) {
  const present = children.flat(Infinity).filter((child) => child !== false && child != null);
  node.replaceChildren(...present.map((it) => (it instanceof Node ? it : printable(it))));
  return node;
}

function dressed(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (typeof value === "number") node.setAttribute(name, +value.toFixed(2));
    else if (value != null) node.setAttribute(name, printable(value));
  }
  return fill(node, children);
}

/** An element. An attribute whose value is a function listens for the event of that name. */
function html(tag, attributes = {}, ...children) {
  return dressed(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return dressed(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const note = (...text) => html("p", { class: "note" }, text);
const badge = (text, tone = "") => html("span", { class: `badge ${tone}` }, text);
const clipped = (text) => html("div", { class: "clipped", title: text }, text);
const row = (...children) => html("div", { class: "row" }, children);
const columns = (...children) => html("div", { class: "columns" }, children);
const card = (tone, ...children) => html("section", { class: `card stack ${tone}` }, children);

function table(kind, headings, lines) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  const body = html(
    "tbody",
    {},
    lines.map((cells) => line("td", cells)),
  );
  const whole = html("table", {}, html("thead", {}, line("th", headings)), body);
  return html("div", { class: `scroll ${kind}` }, whole);
}

/** Gives a menu these labels. Its choice is its `selectedIndex`. */
function offer(select, labels) {
  return fill(
    select,
    labels.map((label) => html("option", {}, label)),
  );
}

const menu = (name, labels) => offer(html("select", { "aria-label": name }), labels);

const numberFormats = [];

function number(value, decimals = 0) {
  if (!Number.isFinite(value)) return "–";
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  numberFormats[decimals] ??= new Intl.NumberFormat("en", digits);
  return numberFormats[decimals].format(+value.toFixed(decimals) || 0).replace("-", "−");
}

const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const moment = (rfc3339) => `${rfc3339.slice(0, 10)} ${rfc3339.slice(11, 16)} UTC`;
const axisTitle = (figure) => `${figure.title} (${figure.unit})`;
const midSentence = ({ title }) => title[0].toLowerCase() + title.slice(1);
const axisWords = (figure) =>
  `${midSentence(figure)} (${figure.unit === "%" ? "percentage points" : figure.unit})`;
const merit = (figure) => (figure.higher_is_better ? 1 : -1);
const direction = (figure) => `${figure.higher_is_better ? "Higher" : "Lower"} is better.`;

// Spreading a long list into Math.max would overflow the stack.
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
