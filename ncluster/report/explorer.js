// What is open, and the map, switches and table that show it.

const state = { level: null, community: null, node: null, view: atlas.graph ? "graph" : "map" };
const [canvas, panel] = [byId("map"), byId("panel")];
let drawing = null;

function mapOf(level) {
  const { held } = level;
  const total = held.reduce((sum, { size }) => sum + size, 0);
  const unit = Math.min(Math.sqrt(46000 / total), 110 / Math.sqrt(held[0]?.size));
  const discs = held.map(({ number: own, size, rank }) => {
    const name = leaderName(level, own);
    return {
      community: own,
      group: level.colours === level ? 0 : counterpart(level, own, level.colours),
      r: Math.max(unit * Math.sqrt(size), 3.5),
      colour: colourOf(level, own),
      inscription: `${own}`,
      label: /^-?\d+$/.test(name) ? "" : name, // a bare number beside a numbered disc would confuse
      strong: rank < 6,
      tip: `Community ${own}: ${counted(size, "node")}, around ${name}`,
    };
  });
  const links = new Map();
  for (const { neighbours, between, rank } of held) {
    const ends = neighbours.map((other, at) => [level.byNumber.get(other)?.rank, between[at]]);
    for (const [other, weight] of ends.filter(([end]) => end !== undefined).slice(0, 3)) {
      links.set(`${Math.min(rank, other)} ${Math.max(rank, other)}`, { one: discs[rank], other: discs[other], weight });
    }
  }
  const gap = Math.max(4, 170 / Math.sqrt(discs.length) - 4);
  if (discs.length) arrange(discs, [...links.values()], { gap, repulsion: 0.12, aspect: 1.45 });
  const whole = held.length === level.communities;
  const caption = [
    whole ? "" : `The ${number(held.length)} largest, with ${percent(total / atlas.node_count)} of the nodes. `,
    "Area is size",
    level.colours === level ? "" : `, and colour the community at level ${level.colours.level}`,
    links.size ? ". Lines are each one's 3 heaviest ties." : ".",
  ];
  return { discs, links: [...links.values()], caption: caption.join("") };
}

function graphOf(level) {
  const leaders = new Set(level.held.slice(0, 12).map(({ members }) => members[0]));
  const discs = atlas.graph.discs.map(([x, y, r], node) => {
    const community = level.of_nodes[node];
    const tip = `${nameOf(node)}: ${community < 0 ? "unassigned" : `community ${community}`}`;
    const colour = community < 0 ? null : colourOf(level, community);
    return { node, community, x, y: 1.12 * y, r: 1.1 * r, colour, tip, label: nameOf(node), strong: leaders.has(node) };
  });
  const links = atlas.graph.edges.map(([tail, head, weight]) => {
    const [one, other] = [discs[tail], discs[head]];
    return { one, other, weight, colour: one.community === other.community ? one.colour : null };
  });
  links.sort((a, b) => Boolean(a.colour) - Boolean(b.colour));
  const caption = "Colour is community and size is degree. Representatives are in bold.";
  return { discs: discs.sort((a, b) => b.r - a.r), links, caption, growth: 0.4 };
}

function drawLevel() {
  const { level, view } = state;
  const plan = (level[view] ??= view === "graph" ? graphOf(level) : mapOf(level));
  const choose = ({ node, community }) => show(view === "graph" ? { node } : { community });
  drawing = new Drawing(canvas, { ...plan, choose });
  drawing.fit();
  byId("caption").textContent = plan.caption;
}

function highlight() {
  const { level, community, node, view } = state;
  const near = view === "map" ? (level.byNumber.get(community)?.neighbours ?? []) : [];
  const own = drawing.discs.filter((disc) => disc.community === community);
  const focus = new Set([...own, ...drawing.discs.filter((disc) => near.includes(disc.community))]);
  drawing.highlight(focus, view === "map" ? own : drawing.discs.filter((disc) => disc.node === node));
}

function listLevel(level) {
  const described = level.held.some(({ traits }) => traits.length);
  const headings = ["Community", "Representative", described && "Stands out for", "Nodes", "Weight inside", "Weight cut", "Conductance"];
  const rows = level.held.map((one) => {
    const colour = colourOf(level, one.number);
    const click = () => {
      show({ level, community: one.number });
      byId("explorer").scrollIntoView({ block: "nearest" });
      panel.focus();
    };
    return html("tr", {},
      html("td", {}, html("button", { class: "link", click }, swatch(colour), `${one.number}`)),
      html("td", { class: "name" }, html("bdi", {}, leaderName(level, one.number))),
      described && html("td", { class: "name" }, one.traits.slice(0, 3).map(([, value]) => value).join(", ")),
      html("td", {}, meter(one.size / level.held[0].size, colour)),
      [number(one.size), number(one.inside), number(one.cut), fixed(one.conductance, 3)].map((text) => html("td", {}, text)));
  });
  const heading = (text) => html("th", { colspan: text === "Nodes" ? 2 : 1, class: text === "Stands out for" ? "name" : null }, text);
  const table = html("table", { class: "communities" }, html("thead", {}, html("tr", {}, headings.filter(Boolean).map(heading))), html("tbody", {}, rows));
  const whole = level.held.length === level.communities;
  const title = (whole ? "Communities" : "Largest communities") + (level.level >= 0 && levels.length > 1 ? ` at level ${level.level}` : "");
  byId("listing").replaceChildren(html("h2", {}, title), byId("listing").querySelector("p"), html("div", { class: "scroll tall" }, makeSortable(table)));
}

// Open a level, and in it perhaps a community or a node.
function show({ level = state.level, view = state.view, node = null, community = null }) {
  const before = { ...state };
  const own = node === null ? community : level.of_nodes[node];
  Object.assign(state, { level, view, node, community: own >= 0 ? own : null });
  if (level !== before.level || view !== before.view) drawLevel();
  if (level !== before.level) listLevel(level);
  highlight();
  const hadFocus = panel.contains(document.activeElement);
  const open = node !== null || state.community !== null;
  panel.replaceChildren();
  fill(panel, {}, [
    open && html("button", { class: "close", "aria-label": "Close", title: "Close (Esc)", click: () => show({}) }, "×"),
    node !== null && nodeCard(level, node),
    state.community !== null && communityPanel(level, own, node),
    !open && levelPanel(level),
  ]);
  panel.scrollTop = 0;
  if (hadFocus) panel.focus({ preventScroll: true });
  for (const one of levels) one.button.setAttribute("aria-pressed", one === level);
  for (const button of byId("views").children) button.setAttribute("aria-pressed", button.value === view);
}

// What is open stays open: the same node, or the community that has the same leader.
function showLevel(level = state.level) {
  const community = state.community === null ? null : counterpart(state.level, state.community, level);
  show({ level, node: state.node, community: level === state.level ? state.community : community });
}

function start() {
  for (const level of levels) {
    const stability = level.stability == null ? "" : `stability ${fixed(level.stability, 2)}`;
    const title = `${level.title}${level.membership ? ", the membership" : ""}`;
    level.button = html("button", { title, click: () => showLevel(level) },
      html("small", {}, level.title, level.membership && level.level >= 0 && " ★"),
      html("b", {}, number(level.communities)), html("small", {}, stability));
  }
  if (levels.length > 1) byId("levels").append(...levels.map(({ button }) => button));
  byId("views").hidden = !atlas.graph;
  for (const button of byId("views").children) button.onclick = () => show({ ...state, view: button.value });
  const keys = {
    "/": () => byId("search").focus(),
    "[": () => showLevel(levels[levels.indexOf(state.level) - 1]),
    "]": () => showLevel(levels[levels.indexOf(state.level) + 1]),
    "+": () => drawing.zoom(1.5),
    "=": () => drawing.zoom(1.5),
    "-": () => drawing.zoom(1 / 1.5),
    0: () => drawing.fit(),
    Escape: () => show({}),
  };
  for (const button of byId("zoom").children) button.onclick = keys[button.value];
  document.addEventListener("keydown", (event) => {
    if (event.target.matches("input") || event.ctrlKey || event.metaKey || !keys[event.key]) return;
    event.preventDefault();
    keys[event.key]();
  });
  for (const table of document.querySelectorAll("table.sortable")) makeSortable(table);
  for (const cell of document.querySelectorAll("[data-community]")) {
    const click = () => {
      show({ level: membership, community: Number(cell.dataset.community) });
      byId("explorer").scrollIntoView({ block: "nearest" });
    };
    cell.append(html("button", { class: "link", click }, ...cell.childNodes));
  }
  byId("explorer").hidden = false;
  byId("still").hidden = true;
  show({ level: membership });
  steer(canvas, () => drawing);
  canvas.addEventListener("click", () => drawing.dragged || show({}));
  new ResizeObserver(() => drawing.fit()).observe(canvas);
  startSearch(byId("search"), byId("matches"), () => state.level);
}

start();
