// The search box: nodes by id or name, and communities by number.

const MATCHES = 8;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
let searched = null;

// Best first: the very text, that in another case, a start, and a part.
function findNodes(text) {
  searched ??= [nodes.ids, nodes.names].map((texts) => [texts, texts.map(folded)]);
  const [whole, wanted] = [clip(text, 80), folded(clip(text, 80))]; // as the page's own are cut
  const ranks = new Map();
  for (const [texts, plain] of searched) {
    plain.forEach((candidate, node) => {
      const at = candidate.indexOf(wanted);
      if (at < 0) return;
      const rank = texts[node] === whole ? 0 : candidate === wanted ? 1 : at === 0 ? 2 : 3;
      ranks.set(node, Math.min(rank, ranks.get(node) ?? rank));
    });
  }
  return [...ranks].sort((a, b) => a[1] - b[1] || nodes.degrees[b[0]] - nodes.degrees[a[0]]);
}

function searchResults(text, level, close) {
  const row = (target, colour, name, remark) =>
    html("button", { class: "row", click: () => { close(); show(target); } },
      html("span", { class: "name" }, swatch(colour), html("bdi", {}, name)), html("small", {}, remark));
  const found = findNodes(text);
  const exact = found.filter(([, rank]) => rank < 2).length;
  const rows = found.slice(0, MATCHES).map(([node]) => {
    const own = level.of_nodes[node];
    const id = nodes.names[node] && nodes.names[node] !== nodes.ids[node] ? clip(nodes.ids[node], 20) : "node";
    return row({ level, node }, colourOf(level, own), nameOf(node), `${id}, ${own < 0 ? "unassigned" : `in community ${own}`}`);
  });
  const [, word, digits] = text.match(/^(community\s*|#)?(\d+)$/i) ?? [];
  const own = Number(digits);
  // Under --previous, numbers have gaps.
  const exists = leaderOf(level, own) !== null || (own < level.communities && !(level.membership && atlas.renumbered));
  if (exists) {
    const size = level.byNumber.get(own)?.size;
    rows.splice(exact, 0, row({ level, community: own }, colourOf(level, own), `Community ${own}`, size ? counted(size, "node") : ""));
  }
  const more = found.length > MATCHES && html("p", {}, `and ${number(found.length - MATCHES)} more`);
  if (word && !exists) return [html("p", {}, `The page holds no community ${own} at this level.`), queryBox(membersQuery(level, own))];
  if (word || exact || holdsAllNodes) return [rows, more, !rows.length && html("p", {}, "No node has this id or name.")];
  const held = `${number(nodes.ids.length)} of ${number(atlas.node_count)} nodes`;
  return [rows, more, html("p", { class: "miss" }, `No exact match among the ${held} that this page holds. This searches them all:`), queryBox(nodeQuery(text))];
}

function startSearch(input, results, currentLevel) {
  const close = () => (results.hidden = true);
  const update = () => {
    const text = input.value.trim();
    results.hidden = !text;
    results.replaceChildren();
    if (text) fill(results, {}, searchResults(text, currentLevel(), close));
  };
  input.addEventListener("input", update);
  input.addEventListener("focus", update);
  input.parentElement.addEventListener("keydown", (event) => {
    const stops = [input, ...results.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else if (event.key === "Escape") {
      input.focus();
      close();
    } else return;
    event.preventDefault();
    event.stopPropagation();
  });
  document.addEventListener("pointerdown", (event) => input.parentElement.contains(event.target) || close());
}
