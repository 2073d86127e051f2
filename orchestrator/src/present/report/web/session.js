// One session: its timeline, and then why it stalled.

const { summary, sections, notes } = data.explanation;
const sessionTimeline = timelineCard(null);

function sectionCard({ heading, parts }) {
  const part = ([name, text]) => html("p", {}, html("strong", {}, `${name}: `), text);
  return card("", html("h2", {}, heading), parts.map(part));
}

const noteItems = notes.map((text) => html("li", {}, text));
fill(
  main,
  html("div", {}, html("p", {}, summary), data.synthetic && note(data.synthetic)),
  sessionTimeline.element,
  sections.map(sectionCard),
  notes.length > 0 && card("", html("h2", {}, "Notes"), html("ul", {}, noteItems)),
);
sessionTimeline.update(
  data.timelines.sessions.map((session) => ({
    ...session,
    badges: statusBadges(session),
    capacity: data.timelines.capacities[session.network] ?? [],
    buffer: sawtooth(session),
  })),
);
refresh();
