// The panel's parts about nodes: one node's card, and the lists of hubs and outliers.

const OTHERS = 12; // the page holds one more, if there are more
const ROLE_LISTS = {
  hub: ["Hubs", "They link several communities, or were set aside for their degree."],
  outlier: ["Outliers", "The method found no community for them."],
  unassigned: ["Unassigned nodes", "They are in no community."],
};

const othersOf = (node) => nodes.others[node] ?? [];
const relationOf = (node) => (membership.of_nodes[node] < 0 ? "next to" : "also in");

// A node's place at a level, in a few words.
function standingOf(level, node) {
  const [own, others] = [level.of_nodes[node], level.membership ? othersOf(node) : []];
  const role = level.membership && nodes.roles[node];
  const said = [own < 0 ? "unassigned" : `in community ${own}`, role, others.length && clip(`${relationOf(node)} ${others.join(", ")}`, 30)];
  return [...new Set(said.filter(Boolean))].join(", ");
}

function nodeCard(level, node) {
  const [role, others] = [nodes.roles[node], othersOf(node)];
  const said = [
    nodes.names[node] && nodes.names[node] !== nodes.ids[node] && `id ${nodes.ids[node]}`,
    atlas.has_edges && counted(nodes.degrees[node], "neighbour"),
    level.of_nodes[node] < 0 && "in no community",
  ];
  const chip = (target, attributes, ...content) => html("button", { class: "chip", click: () => visit(target), ...attributes }, ...content);
  const steps = levels
    .filter((one) => levels.length > 1 && one.of_nodes[node] >= 0)
    .map((one) => chip({ level: one, node }, { "aria-pressed": one === level }, `${one.title}: `, html("b", {}, `${one.of_nodes[node]}`)));
  const named = ROLE_LISTS[role] ? html("button", { class: "link", click: () => visit({ role }) }, role) : role || "member";
  const where = level.membership ? "" : " in the membership";
  return html("div", { class: "node-card" }, html("h3", {}, html("bdi", {}, nameOf(node))),
    html("p", {}, said.filter(Boolean).join(" · ")),
    nodes.roles.some(Boolean) && html("p", { class: "role" }, `Role${where}: `, named),
    others.length > 0 && html("p", { class: "others" }, `It is ${relationOf(node)}${where && ", at the membership's level,"} `,
      others.slice(0, OTHERS).map((community) => chip({ level: membership, community }, {}, swatch(colourOf(membership, community)), `${community}`)),
      others.length > OTHERS && "and more, which cover/ lists."),
    steps);
}

function rolesPart() {
  const row = ([role, count]) =>
    html("button", { class: "row", click: () => visit({ role }) },
      html("span", { class: "name" }, ROLE_LISTS[role][0]), meter(count / atlas.node_count, "var(--edge)"), html("span", {}, number(count)));
  const rows = Object.entries(atlas.role_counts).filter(([, count]) => count).map(row);
  return rows.length > 0 && part("Hubs and outliers", levels.length > 1 ? "nodes, in the membership" : "nodes", rows);
}

function rolePanel(role) {
  const [[title, meaning], count] = [ROLE_LISTS[role], atlas.role_counts[role]];
  const held = [...nodes.roles.keys()].filter((node) => nodes.roles[node] === role).sort(byDegree);
  const row = (node) =>
    html("button", { class: "row pair", click: () => visit({ node }) },
      html("bdi", { class: "name" }, nameOf(node)), html("span", {}, atlas.has_edges && number(nodes.degrees[node])));
  return [
    html("h3", {}, `${title}: ${number(count)}`),
    html("p", {}, meaning),
    held.length > 0 && part("Nodes", atlas.has_edges && "neighbours", list(held, row, 16)),
    held.length < count && part("All of them", `the page holds ${number(held.length)}`, queryBox(roleQuery(role))),
  ];
}
