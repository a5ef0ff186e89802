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
  return [...ranks].sort((a, b) => a[1] - b[1] || byDegree(a[0], b[0]));
}

// What to offer, as places to open, and whether Enter may take the first without a look.
function offersFor(text, level) {
  const found = findNodes(text);
  const exact = found.filter(([, rank]) => rank < 2).length;
  const offers = found.map(([node]) => ({ level, node }));
  const [, word, digits] = text.match(/^(community\s*|#)?(\d+)$/i) ?? [];
  const community = Number(digits);
  const exists = hasCommunity(level, community);
  if (exists) offers.splice(exact, 0, { level, community });
  // A part of a number is another number, and a part of a name may be all of one that is not held.
  const sure = exact > 0 || (digits ? Boolean(word) && exists : holdsAllNodes && !/^-\d+$/.test(text));
  return { offers, exact, sure, absent: word && !exists ? community : null, numbered: Boolean(word) };
}

function offerRow({ level, node, community }, attributes) {
  const row = (own, name, remark) =>
    html("button", { class: "row pair", ...attributes },
      html("span", { class: "name" }, swatch(colourOf(level, own)), html("bdi", {}, name)), html("small", {}, remark));
  if (node === undefined) {
    const size = level.byNumber.get(community)?.size;
    return row(community, `Community ${community}`, size && counted(size, "node"));
  }
  const id = nodes.names[node] && nodes.names[node] !== nodes.ids[node] ? clip(nodes.ids[node], 20) : "node";
  return row(level.of_nodes[node], nameOf(node), `${id}, ${standingOf(level, node)}`);
}

function searchResults(text, level, choose) {
  const { offers, exact, sure, absent, numbered } = offersFor(text, level);
  const row = (offer) => offerRow(offer, { "aria-current": sure && offer === offers[0], click: () => choose(offer) });
  const said = [list(offers, row, MATCHES)];
  if (exact) return said;
  if (absent !== null) said.push(html("p", {}, `The page holds no community ${absent} at this level.`), queryBox(membersQuery(level, absent)));
  if (holdsAllNodes) return [said, !(sure && offers.length) && html("p", { class: "miss" }, "No node has this id or name.")];
  if (numbered && !idsAreText && !atlas.name_column) return said;
  const held = `${number(nodes.ids.length)} of ${number(atlas.node_count)} nodes`;
  return [said, html("p", { class: "miss" }, `No exact match among the ${held} that this page holds. This searches them all:`), queryBox(nodeQuery(level, text))];
}

function startSearch(input, results) {
  const close = () => (results.hidden = true);
  const leave = () => {
    close();
    panel.focus({ preventScroll: true }); // where the keys work
  };
  const choose = (place) => {
    leave();
    visit(place);
  };
  const update = () => {
    const text = input.value.trim();
    results.hidden = !text;
    results.replaceChildren();
    if (text) fill(results, {}, searchResults(text, state.level, choose));
  };
  input.addEventListener("input", update);
  input.addEventListener("focus", update);
  input.parentElement.addEventListener("keydown", (event) => {
    const stops = [input, ...results.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
    else if (event.key === "Enter" && event.target === input) results.querySelector("[aria-current=true]")?.click();
    else if (event.key === "Escape") leave();
    else return;
    event.preventDefault();
    event.stopPropagation();
  });
  document.addEventListener("pointerdown", (event) => input.parentElement.contains(event.target) || close());
  addEventListener("popstate", close);
}
