// The panel beside the map: a level's largest communities, or one community.

const LISTED = 5;
const CORE = 30;
const CORE_EDGES = 90;
const NEIGHBOURS = 6;

const part = (title, remark, ...content) =>
  html("div", { class: "part" }, html("h4", {}, title, html("small", {}, remark)), ...content);

// The first few rows, and a button for more of them.
function list(entries, row, first = LISTED) {
  const element = html("div", { class: "list" });
  const more = html("button", { class: "more", click: () => extend(100)?.focus() });
  let shown = 0;
  function extend(count) {
    const rows = entries.slice(shown, (shown += count)).map(row);
    more.textContent = `Show ${number(Math.min(100, entries.length - shown))} more`;
    element.append(...rows, more);
    if (shown >= entries.length) more.remove();
    return rows[0];
  }
  extend(entries.length <= first + 1 ? first + 1 : first);
  return element;
}

function communityRow(level, own, share, value) {
  const [colour, leader] = [colourOf(level, own), representativeName(level, own)];
  const name = html("span", { class: "name" }, swatch(colour), html("b", {}, `${own} `),
    leader && [html("small", {}, "around "), html("bdi", {}, leader)]);
  const click = () => visit({ level, community: own });
  return html("button", { class: "row", click }, name, meter(share, colour), html("span", {}, value));
}

function levelPanel(level) {
  const title = levels.length > 1 ? `${level.title}: ` : "";
  const { held } = level;
  const row = (one) => communityRow(level, one.number, one.size / held[0].size, number(one.size));
  return [
    html("h3", {}, title + communityCount(level.communities)),
    html("p", {}, "Choose one here or on the map, or search for a node."),
    rolesPart(),
    part("Largest", "nodes", list(held, row, 16)),
  ];
}

function communityPanel(level, own, node) {
  const held = level.byNumber.get(own);
  const members = membersOf(level, own);
  const size = held?.size ?? (holdsAllNodes ? members.length : null);
  const [colour, leader] = [colourOf(level, own), representativeName(level, own)];
  const parent = level.coarser ? counterpart(level, own, level.coarser) : -1;
  const figures = [
    ["Nodes", number(size)],
    ["Weight inside", number(held?.inside ?? null)],
    ["Weight cut", number(held?.cut ?? null)],
    ["Conductance", fixed(held?.conductance ?? null, 3)],
  ].filter(([, value]) => value);
  const up = () => visit({ level: level.coarser, community: parent });
  return [
    html("h3", { class: "community" }, swatch(colour), `Community ${own}`),
    html("p", {},
      leader && ["Around ", html("bdi", {}, leader), ". "],
      parent >= 0 && ["Part of ", html("button", { class: "link", click: up }, `${parent} at level ${level.coarser.level}`), "."],
      !held && ` The page describes only this level's ${number(level.held.length)} largest.`),
    html("dl", { class: "figures" }, figures.map(([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value)))),
    level.membership && changesPart(own),
    held && traitsPart(held, colour),
    held && corePart(level, held, node),
    members.length > 0 && membersPart(level, held, members, colour, node),
    held && neighboursPart(level, held),
    level.finer && subCommunitiesPart(level, own, size),
    members.length !== size && part("All members", `the page holds ${number(members.length)}`, queryBox(membersQuery(level, own))),
  ];
}

function changesPart(own) {
  const told = ({ event, previous, previous_size: size, shared_nodes: shared }) => ({
    born: "Born in this run.",
    merged: `Took in ${number(shared)} of the ${number(size)} nodes of earlier community ${previous}.`,
    split: `Split from earlier community ${previous}, with ${number(shared)} of its ${number(size)} nodes.`,
    grew: `Grew from ${counted(size, "node")}.`,
    shrank: `Shrank from ${counted(size, "node")}.`,
  })[event];
  const changes = atlas.changes.filter((change) => change.community === own);
  return changes.length > 0 && part("Since the previous run", "", list(changes, (one) => html("div", {}, told(one)), 4));
}

const traitName = (column, value) => [html("small", {}, `${column}: `), html("bdi", {}, value)];

function traitsPart({ traits, size }, colour) {
  if (!atlas.columns.some((column) => column !== atlas.name_column)) return null;
  const row = ([column, value, count, total]) =>
    html("div", { class: "row trait" },
      html("span", { class: "name" }, traitName(column, value)),
      meter(count / size, colour),
      html("small", {}, `${number(count)} of ${number(size)} members (${percent(count / size)}), against ${percent(total / atlas.node_count)} of all nodes`));
  return part("What sets it apart", "",
    traits.length ? traits.map(row) : html("p", {}, "No value is clearly more common here than elsewhere."));
}

function corePart(level, held, node) {
  if (!held.tails.length) return null;
  const strongest = Math.max(...held.strengths.map(Math.abs)) || 1;
  const colour = colourOf(level, held.number);
  const discs = held.members.slice(0, CORE).map((member, at) => {
    const r = 3.5 + 7 * Math.sqrt(Math.abs(held.strengths[at]) / strongest);
    return { member, r, colour, label: nameOf(member), tip: nameOf(member), strong: at < 3 };
  });
  let links = held.tails.map((tail, at) => ({ one: discs[tail], other: discs[held.heads[at]], weight: held.weights[at], colour }));
  links = links.filter(({ other }) => other).sort((a, b) => Math.abs(b.weight) - Math.abs(a.weight));
  const dense = links.length > CORE_EDGES;
  if (dense) {
    const heaviest = (disc) => links.filter(({ one, other }) => disc === one || disc === other).slice(0, 3);
    links = [...new Set(discs.flatMap(heaviest))];
  }
  arrange(discs, links, { gap: 14, repulsion: 0.7, aspect: 1.35 });
  const element = svg("svg", { class: "network core", role: "img", "aria-label": `The core of community ${held.number}` });
  const drawing = new Drawing(element, { discs, links, largest: 1.2, widest: 1.8, choose: ({ member }) => visit({ level, node: member }) });
  drawing.marked = discs.filter(({ member }) => member === node);
  queueMicrotask(() => {
    drawing.fit(); // now that it is on the page, and has a size
    drawing.highlight(new Set(), drawing.marked);
  });
  const whom = discs.length === held.size ? "all members" : `the leading ${discs.length}`;
  return part("Core", dense || level.ties < held.members.length - 1 ? `${whom}, and their heaviest edges` : whom, element);
}

function membersPart(level, held, members, colour, node) {
  const strengths = atlas.has_edges && held ? held.strengths : [];
  const row = (member) => {
    const strength = strengths[members.indexOf(member)] ?? null;
    const attributes = { class: "row", "aria-current": member === node, click: () => visit({ level, node: member }) };
    return html("button", attributes, html("bdi", { class: "name" }, nameOf(member)),
      strength > 0 ? meter(strength / strengths[0], colour) : html("span"), html("span", {}, number(strength)));
  };
  return strengths.length ? part("Leading members", "weight inside", list(members, row)) : part("Members", "", list(members, row));
}

function neighboursPart(level, { neighbours, between }) {
  const row = (other, at) => communityRow(level, other, Math.abs(between[at] / between[0]) || 0, number(between[at]));
  const remark = atlas.has_edges ? "weight between" : "weight between, among the 100 largest";
  return neighbours.length > 0 && part("Strongest neighbours", remark, neighbours.slice(0, NEIGHBOURS).map(row));
}

function subCommunitiesPart(level, own, size) {
  const parts = partsOf(level, own);
  const within = parts.reduce((sum, [, count]) => sum + count, 0);
  const row = ([other, count]) => communityRow(level.finer, other, count / parts[0][1], number(count));
  const rest = size === null ? "Its nodes may lie" : `${number(size - within)} of its nodes ${size - within === 1 ? "lies" : "lie"}`;
  const missing = holdsAllNodes
    ? html("p", { class: "rest" }, `${rest} in none.`)
    : [html("p", { class: "rest" }, `${rest} outside the sub-communities that the page holds. This lists them all:`), queryBox(partsQuery(level, own))];
  return part(`Sub-communities at level ${level.finer.level}`, "nodes", list(parts, row), within !== size && missing);
}
