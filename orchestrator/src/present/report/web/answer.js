// The report's first card, which says which algorithm is better, and by how much.

const TILED = "utility qoe_lin bitrate_kbps bitrate_change_kbps rebuffer_ratio startup_s latency_s";

/** The unit as it follows a number. A difference of percentages is in points. */
function unitAfter({ unit }) {
  if (unit === "%") return " percentage points";
  return unit.startsWith("per ") || unit.endsWith("index") ? "" : ` ${unit}`;
}

/** Two labels without the mix, video, buffer and players that they share, and then those. */
function briefNames(a, b) {
  let names = [a.label, b.label];
  for (const separator of [", ", " in "]) {
    const [ours, theirs] = names.map((name) => name.split(separator));
    while (ours.length > 1 && theirs.length > 1 && ours.at(-1) === theirs.at(-1)) {
      [ours, theirs].forEach((parts) => parts.pop());
    }
    names = [ours, theirs].map((parts) => parts.join(separator));
  }
  return [...names, a.label.slice(names[0].length).replace(/^(, | in )/, "")];
}

/** The verdict on one pair, and the evidence for it. A winner, or else the leader, is named first. */
function answerOf(difference, figure) {
  const leads = difference.standing === "unsettled" && difference.mean * merit(figure) > 0;
  const isTurned = !isAhead(difference) && !leads;
  const it = isTurned ? differenceOf(difference.reference, difference.group, figure) : difference;
  const [first, second, setting] = briefNames(it.group, it.reference);
  const [what, amount] = [midSentence(figure), fine(Math.abs(it.mean), figure) + unitAfter(figure)];
  // The interval is of the lead, whoever has it.
  const ends = it.interval?.map((end) => (it.mean < 0 ? -end : end)).sort((a, b) => a - b);
  const range = ends?.map((end) => fine(end, figure)).join(" to ");
  const leader = it.mean * merit(figure) > 0 ? first : second;
  const lead = it.mean === 0 ? "their means are equal" : `${leader} leads by ${amount}`;
  const doubt = ends
    ? `with a 95% interval of ${range}`
    : "but there are too few networks, or repeats that differ, for an interval";
  const measured = Number.isFinite(it.mean)
    ? `${it.unfinished.some(Boolean) ? "Where both have the figure" : "On average"}, ${lead}, ${doubt}.`
    : "There is no mean difference, since sessions lack the figure.";
  const [verdict, size] = {
    better: [`${first} beats ${second} on ${what} by ${amount}.`, `The 95% interval is ${range}.`],
    finishes_more: [
      `${first} ranks above ${second}, which has the worse record of failures and time-outs.`,
      measured,
    ],
    tied: [`${first} and ${second} tie on ${what}.`],
    unsettled: [`Neither ${first} nor ${second} is shown to be better on ${what}.`, measured],
  }[it.standing];
  const [wins, ties, losses] = [it.wins, it.ties, it.losses].map((count) => number(count));
  const leftOut = it.count - it.wins - it.ties - it.losses;
  const evidence = [
    setting && `This is for ${setting}.`,
    it.unfinished.some(Boolean) &&
      `${second} failed or timed out in ${counted(it.unfinished[1], "session")}, and ${first} in ${number(it.unfinished[0])}.`,
    it.isSwept && "A network's sweep points are averaged, and count as one.",
    `Of ${counted(it.count, it.noun)}, ${first} wins ${wins}, ties ${ties} and loses ${losses}.`,
    leftOut > 0 && `They cannot be compared on ${number(leftOut)}.`,
    size,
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

function fieldSentence(rivals) {
  const [ahead, behind] = [isAhead, isBehind].map((test) => rivals.filter(test).length);
  const rest = rivals.length - ahead - behind;
  const some = (count, all) => (count === rivals.length ? all : count);
  const parts = [
    behind > 0 && `ahead of ${some(behind, "all")}`,
    ahead > 0 && `behind ${some(ahead, "all")}`,
    rest > 0 && `not shown to differ from ${some(rest, "any")}`,
  ];
  const listed = new Intl.ListFormat("en-GB").format(parts.filter(Boolean));
  const rule = rivals.some(isByFinishing) ? ", with failures and time-outs counted first" : "";
  return `Of the ${rivals.length} below, the reference is ${listed}${rule}.`;
}

/** Who of the pair is better on each of the main figures, since one seldom wins them all. */
function tiles({ group, reference }) {
  const names = briefNames(group, reference);
  const tile = (figure) => {
    const it = figure && differenceOf(group, reference, figure);
    if (!it) return null;
    const side = ["better", "worse"].indexOf(it.figureStanding);
    const winner = [group, reference][side];
    const unit = unitAfter(figure).replace("percentage ", "");
    const lead = Number.isFinite(it.mean) && signed(side === 0 ? it.mean : -it.mean, figure) + unit;
    const finishesLess = [isBehind, isAhead][side]?.(it);
    const caveat = finishesLess && "but it has the worse record of failures and time-outs";
    return html("div", {}, [
      note(figure.title),
      winner
        ? html("p", { class: "winner" }, sample(winner.label), names[side])
        : html("p", {}, it.figureStanding),
      winner && note([lead, caveat].filter(Boolean).join(", ")),
    ]);
  };
  return [
    html("h3", {}, `The better of ${names[0]} and ${names[1]}, figure by figure`),
    html(
      "div",
      { class: widest(names.slice(0, 2)) > 90 ? "tiles wide" : "tiles" },
      TILED.split(" ").map(figureNamed).map(tile),
    ),
  ];
}

function answerCard() {
  const isPaired = ({ index }) => pairs.some((pair) => pair.figures[index]);
  const choices = allFigures.filter(isPaired);
  if (choices.length === 0) return null;
  const hasRival = ({ index }) =>
    pairs.some((pair) => pair.group === index || pair.reference === index);
  const references = groups.slice(0, view.pairs.reference_count).filter(hasRival);
  // Of two, the runner-up is the better default: the chart then shows the lead that the sentence gives.
  if (groups.length === 2) references.reverse();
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
      html("p", {}, evidence),
      rivals().length > 1 && note(fieldSentence(rivals())),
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
  const tail = () => rivals().length > 0 && tiles(closest(rivals()));
  return card(
    "",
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
