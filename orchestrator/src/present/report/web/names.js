// Fitting names into a chart's margins, so that they can still be told apart.

const FONT = "Helvetica, Arial, sans-serif";
const FONT_SIZE = 12;

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `${FONT_SIZE}px ${FONT}`;
const textWidth = (text) => ruler.measureText(printable(text)).width;
const widest = (texts) => Math.max(0, greatest(texts.map(textWidth)));

/** Cuts the middle out of text that is too wide, since labels tend to differ at their ends. */
function shortened(text, width) {
  const letters = [...text];
  for (let kept = Math.min(letters.length >> 1, 60); textWidth(text) > width && kept > 0; kept--) {
    text = `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
  }
  return text;
}

/** The texts without the words that they all begin and end with. */
function withoutSharedEnds(texts) {
  const lists = texts.map((text) => text.match(/\p{L}+|\p{N}+|./gsu) ?? []);
  const spare = least(lists.map((words) => words.length)) - 1;
  const allHave = (place) => lists.every((words) => words.at(place) === lists[0].at(place));
  let [head, tail] = [0, 0];
  while (head < spare && allHave(head)) head++;
  while (head + tail < spare && allHave(-1 - tail)) tail++;
  const [before, after] = [head, tail].map((count) => (count > 0 ? "…" : ""));
  return lists.map((words) => before + words.slice(head, words.length - tail).join("") + after);
}

/** Shortens each text to `width`. Texts that differ still do afterwards. */
function distinctNames(texts, width) {
  const names = texts.map((text) => shortened(text, width));
  const clashes = () =>
    [...new Set(names)]
      .map((name) => [...names.keys()].filter((place) => names[place] === name))
      .filter((places) => places.some((place) => texts[place] !== texts[places[0]]));
  const trim = (places) =>
    withoutSharedEnds(places.map((place) => texts[place])).forEach((text, index) => {
      names[places[index]] = shortened(text, width);
    });
  // Cutting all long names in the same way reads best, so that is tried first.
  const long = [...texts.keys()].filter((place) => textWidth(texts[place]) > width);
  const fitsThen =
    long.length > 2 && widest(withoutSharedEnds(long.map((it) => texts[it]))) <= width;
  if (fitsThen || clashes().length > 0) trim(long);
  for (let round = 0; round < 3; round++) clashes().forEach(trim);
  for (const place of clashes().flat()) {
    const suffix = ` #${place + 1}`;
    names[place] = shortened(names[place], width - textWidth(suffix)) + suffix;
  }
  return names;
}
