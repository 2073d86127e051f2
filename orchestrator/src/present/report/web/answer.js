// The report's first card, which says which algorithm is better, and by how much.

const TILED = "utility qoe_lin bitrate_kbps bitrate_change_kbps rebuffer_ratio startup_s latency_s";

/** The unit as it follows a number. A difference of percentages is in points. */
function unitAfter({ unit }) {
  if (unit === "%") return " percentage points";
  return unit === "per segment" || unit.endsWith("index") ? "" : ` ${unit}`;
}

/** The verdict on one pair, and the evidence for it. A winner is named first. */
function answerOf(difference, figure) {
  const isTurned = !isAhead(difference);
  const it = isTurned ? differenceOf(difference.reference, difference.group, figure) : difference;
  const [first, second, what] = [it.group.label, it.reference.label, midSentence(figure)];
  const amount = (value) => fine(Math.abs(value), figure);
  const ends = it.interval?.map((end) => signed(end, figure)).join(" to ");
  const gap = `${first} less ${second} is ${signed(it.mean, figure)}${unitAfter(figure)}`;
  const measured = !Number.isFinite(it.mean)
    ? "There is no mean difference, since sessions lack the figure."
    : it.interval
      ? `${gap}, with a 95% interval of ${ends}.`
      : `${gap}, but there are too few networks, or repeats that differ, for an interval.`;
  const sizes = it.interval?.map(Math.abs).sort((a, b) => a - b);
  const [verdict, size] = {
    better: [
      `${first} beats ${second} on ${what} by ${amount(it.mean)}${unitAfter(figure)}.`,
      `The 95% interval is ${sizes?.map(amount).join(" to ")}.`,
    ],
    finishes_more: [`${first} ranks above ${second}, whose sessions ended worse.`, measured],
    tied: [`${first} and ${second} tie on ${what}.`],
    unsettled: [`Neither ${first} nor ${second} is shown to be better on ${what}.`, measured],
  }[it.standing];
  const [wins, ties, losses] = [it.wins, it.ties, it.losses].map((count) => number(count));
  const evidence = [
    `Of ${counted(it.count, it.noun)}, ${first} wins ${wins}, ties ${ties} and loses ${losses}.`,
    size,
    it.unfinished.some(Boolean) &&
      `${second} failed or timed out in ${counted(it.unfinished[1], "session")}, and ${first} in ${number(it.unfinished[0])}.`,
  ];
  return [verdict, evidence.filter(Boolean).join(" ")];
}

/** Best first, by how their sessions ended and then by the figure. */
function rivalsOf(reference, figure) {
  const gain = ({ mean }) => (Number.isFinite(mean) ? mean * merit(figure) : -Number.MAX_VALUE);
  return shownGroups()
    .flatMap((group) => differenceOf(group, reference, figure) ?? [])
    .sort((a, b) => byEndings(a.group, b.group) || gain(b) - gain(a));
}

/** The strongest rival, of those with the reference's buffer and mix if there are any. */
function closest(rivals) {
  const sharing = (key, list) => {
    const alike = list.filter(({ group, reference }) => group[key] === reference[key]);
    return alike.length > 0 ? alike : list;
  };
  return sharing("mix", sharing("max_buffer_s", rivals))[0];
}

function fieldSentence(rivals, reference) {
  const [ahead, behind] = [isAhead, isBehind].map((test) => rivals.filter(test).length);
  const rest = rivals.length - ahead - behind;
  const open = rest > 0 ? `; ${rest} cannot be told from it` : "";
  return ` Of ${rivals.length} others, ${reference.label} is ahead of ${behind} and behind ${ahead}${open}.`;
}

/** Who of the pair is better on each of the main figures, since one seldom wins them all. */
function tiles({ group, reference }) {
  const tile = (figure) => {
    const it = figure && differenceOf(group, reference, figure);
    if (!it) return null;
    const winner = isAhead(it) ? group : isBehind(it) && reference;
    const isByFigure = it.standing === "better" || it.standing === "worse";
    const detail = isByFigure
      ? `${figure.higher_is_better ? "+" : "−"}${fine(Math.abs(it.mean), figure)}${unitAfter(figure).replace("percentage ", "")}`
      : winner && "by finishing";
    const who = winner ? [sample(winner.label), winner.label] : it.standing;
    return html(
      "div",
      {},
      note(figure.title),
      html("p", { class: winner ? "winner" : "" }, who),
      note(detail),
    );
  };
  return html("div", { class: "tiles" }, TILED.split(" ").map(figureNamed).map(tile));
}

function answerCard() {
  const isPaired = ({ index }) => view.pairs.listed.some((pair) => pair.figures[index]);
  const choices = allFigures.filter(isPaired);
  if (choices.length === 0) return null;
  const hasRival = ({ index }) =>
    view.pairs.listed.some((pair) => pair.group === index || pair.reference === index);
  const references = groups.slice(0, view.pairs.reference_count).filter(hasRival);
  const [figureSelect, figure] = figureMenu("answer", choices);
  const [referenceSelect, reference] = choice(
    "Reference",
    references,
    (it) => `Against ${it.label}`,
  );
  const rivals = () => rivalsOf(reference(), figure());

  const lead = () => {
    const rival = closest(rivals());
    if (!rival)
      return note(
        `No algorithm that is shown can be paired with ${reference().label} on this figure.`,
      );
    const [verdict, evidence] = answerOf(rival, figure());
    return [
      html("p", { class: "answer" }, verdict),
      html("p", {}, evidence, rivals().length > 1 && fieldSentence(rivals(), reference())),
    ];
  };
  const caption = () => {
    const rival = closest(rivals());
    if (!rival) return [];
    return [
      `Each algorithm is paired with the reference on every ${rival.noun}.`,
      networkDifferences(rival, figure()).length > 0 && " Small dots are single networks.",
      rivals().some((it) => it.interval) && " Bars are 95% intervals of the mean difference.",
      view.trouble.failed + view.trouble.timed_out > 0 &&
        " Failing or timing out more often is a loss, whatever the figure.",
    ];
  };
  const tail = () => {
    const rival = closest(rivals());
    const heading =
      rival && `The better of ${reference().label} and ${rival.group.label}, figure by figure`;
    return rival && [html("h3", {}, heading), tiles(rival)];
  };
  return card(
    "lead",
    panel({
      heading: html("h2", {}, "Which is better?"),
      controls: [figureSelect, referenceSelect],
      name: () => `Difference in ${figure().title} from ${reference().label}`,
      ...{ lead, caption, tail },
      chart: (width, theme) =>
        rivals().length > 0
          ? pairedChart(rivals(), reference(), figure(), width, theme)
          : { marks: [], height: 0 },
    }),
  );
}
