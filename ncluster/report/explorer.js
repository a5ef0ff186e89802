// What is open, and the map, switches and table that show it.

const FIRST_VIEW = atlas.graph ? "graph" : "map";
const state = { level: null, view: FIRST_VIEW, community: null, node: null, role: null };
const isOpen = () => [state.community, state.node, state.role].some((one) => one !== null);
const [canvas, panel] = [byId("map"), byId("panel")];
let drawing = null;
let chosen = null; // the community that was chosen last, and its level's place

function drawLevel() {
  const { level, view } = state;
  const plan = (level[view] ??= view === "graph" ? graphOf(level) : mapOf(level));
  const choose = ({ node, community }) => visit(view === "graph" ? { node } : { community });
  drawing = new Drawing(canvas, { ...plan, choose });
  drawing.fit();
  byId("caption").textContent = plan.caption;
}

function highlight() {
  const { level, community, node, role, view } = state;
  const near = view === "map" ? (level.byNumber.get(community)?.neighbours ?? []) : [];
  const own = drawing.discs.filter((disc) => (role ? nodes.roles[disc.node] === role : disc.community === community));
  const focus = new Set([...own, ...drawing.discs.filter((disc) => near.includes(disc.community))]);
  drawing.highlight(focus, view === "map" ? own : drawing.discs.filter((disc) => disc.node === node));
}

function listLevel(level) {
  const described = level.held.some(({ traits }) => traits.length);
  const unnamed = level.held.some((one) => !representativeName(level, one.number));
  const headings = ["Community", "Representative", described && "Stands out for", "Nodes", "Weight inside", "Weight cut", "Conductance"];
  const rows = level.held.map((one) => {
    const colour = colourOf(level, one.number);
    const click = () => {
      visit({ level, community: one.number });
      panel.focus({ preventScroll: true });
    };
    return html("tr", {},
      html("td", {}, html("button", { class: "link", click }, swatch(colour), `${one.number}`)),
      html("td", { class: "name" }, html("bdi", {}, representativeName(level, one.number))),
      described && html("td", { class: "name" }, one.traits.slice(0, 3).map(([column, value], at) => [at ? ", " : "", traitName(column, value)])),
      html("td", {}, meter(one.size / level.held[0].size, colour)),
      [number(one.size), number(one.inside), number(one.cut), fixed(one.conductance, 3)].map((text) => html("td", {}, text)));
  });
  const heading = (text) => html("th", { colspan: text === "Nodes" ? 2 : 1, class: text === "Stands out for" ? "name" : null }, text);
  const table = html("table", { class: "communities" }, html("thead", {}, html("tr", {}, headings.filter(Boolean).map(heading))), html("tbody", {}, rows));
  const whole = level.held.length === level.communities;
  const title = (whole ? "Communities" : "Largest communities") + (level.level >= 0 && levels.length > 1 ? ` at level ${level.level}` : "");
  const remark = ["A representative is the member with the most weight inside its community.", unnamed && " A run with --report finds those of every level."];
  byId("listing").replaceChildren(html("h2", {}, title), html("p", {}, remark), html("div", { class: "scroll tall" }, makeSortable(table)));
}

// Show a level, and in it perhaps a community, a node or the nodes of a role.
function show({ level = state.level, view = state.view, node = null, community = null, role = null, lacking = false }) {
  const before = { ...state };
  const own = node === null ? community : level.of_nodes[node];
  Object.assign(state, { level, view, node, role, community: own >= 0 ? own : null });
  if (level !== before.level || view !== before.view) drawLevel();
  if (level !== before.level) listLevel(level);
  highlight();
  const hadFocus = panel.contains(document.activeElement);
  panel.replaceChildren();
  fill(panel, {}, [
    isOpen() && html("button", { class: "close", "aria-label": "Close", title: "Close (Esc)", click: () => visit({}) }, "×"),
    lacking && html("p", { class: "miss" }, "The address names something that this page does not hold."),
    role !== null && rolePanel(role),
    node !== null && nodeCard(level, node),
    state.community !== null && communityPanel(level, own, node),
    !isOpen() && levelPanel(level),
  ]);
  panel.scrollTop = 0;
  if (hadFocus) panel.focus({ preventScroll: true });
  for (const one of levels) one.button.setAttribute("aria-pressed", one === level);
  for (const button of byId("views").children) button.setAttribute("aria-pressed", button.value === view);
}

// The same as a step of the reader's, which the address and the history keep.
function move(place) {
  const before = { ...state };
  show(place);
  record(before, state, chosen);
}

const choiceOf = ({ level, community }) => ({ level: levels.indexOf(level), community });

// Open something new, where the reader sees it.
function visit(place) {
  chosen = choiceOf({ level: state.level, community: null, ...place });
  move(place);
  reveal();
}

function reveal() {
  const below = panel.getBoundingClientRect().top >= canvas.getBoundingClientRect().bottom; // on a narrow screen
  if (isOpen()) (below ? panel : byId("explorer")).scrollIntoView({ block: below ? "start" : "nearest" });
}

// A chosen community at another level: the one that has its leader, or null.
function followed({ level: place, community }, level) {
  const from = levels[place];
  const found = from && community !== null ? (from === level ? community : counterpart(from, community, level)) : -1;
  return found < 0 ? null : found;
}

// What is open stays open. Following it from where it was chosen makes up and back end there.
const showLevel = (level = state.level) => move({ ...state, level, community: followed(chosen, level) });

function followAddress() {
  show(placeAt(location.hash));
  const kept = history.state; // perhaps from a report that this one has replaced
  chosen = kept && followed(kept, state.level) === state.community ? kept : choiceOf(state);
  reveal();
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
  for (const button of byId("views").children) button.onclick = () => move({ ...state, view: button.value });
  const keys = {
    "/": () => {
      byId("search").focus();
      byId("search").select();
    },
    "[": () => showLevel(levels[levels.indexOf(state.level) - 1]),
    "]": () => showLevel(levels[levels.indexOf(state.level) + 1]),
    "+": () => drawing.zoom(1.5),
    "=": () => drawing.zoom(1.5),
    "-": () => drawing.zoom(1 / 1.5),
    0: () => drawing.fit(),
    Escape: () => visit({}),
  };
  for (const button of byId("zoom").children) button.onclick = keys[button.value];
  document.addEventListener("keydown", (event) => {
    if (event.target.matches("input") || (event.ctrlKey && !event.altKey) || event.metaKey || !keys[event.key]) return;
    event.preventDefault();
    keys[event.key]();
  });
  for (const table of document.querySelectorAll("table.sortable")) makeSortable(table);
  for (const cell of document.querySelectorAll("[data-community]")) {
    const click = () => visit({ level: membership, community: Number(cell.dataset.community) });
    cell.append(html("button", { class: "link", click }, ...cell.childNodes));
  }
  byId("explorer").hidden = false;
  byId("still").hidden = true;
  followAddress();
  addEventListener("popstate", followAddress);
  steer(canvas, () => drawing);
  canvas.addEventListener("click", () => drawing.dragged || visit({}));
  new ResizeObserver(() => drawing.fit()).observe(canvas);
  startSearch(byId("search"), byId("matches"));
}

start();
