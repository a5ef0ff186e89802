// Questions to the page's data. A node is a place in its lists, and a level one of `levels`.

const atlas = JSON.parse(byId("atlas").textContent);
const { levels, nodes } = atlas;
const membership = levels.find((level) => level.membership);
const holdsAllNodes = nodes.ids.length === atlas.node_count;
const DISTINCT_COLOURS = 40;

levels.forEach((level, place) => {
  level.byNumber = new Map(level.held.map((one, rank) => [one.number, Object.assign(one, { rank })]));
  // Level -1 is a membership that is no part of the hierarchy.
  level.coarser = level.level < 0 ? null : (levels[place - 1] ?? null);
  level.finer = levels[place + 1]?.level >= 0 ? levels[place + 1] : null;
  level.title = level.level < 0 ? "Membership" : `Level ${level.level}`;
  // Many communities take the colours of the few that they lie in.
  const inherits = level.held.length > DISTINCT_COLOURS && !atlas.graph && level.coarser?.colours.held.length > 1;
  level.colours = inherits ? level.coarser.colours : level;
});

function nameOf(node) {
  const name = nodes.names[node] || nodes.ids[node];
  return name.trim() ? name : `“${name}”`;
}

const byDegree = (a, b) => nodes.degrees[b] - nodes.degrees[a];

// The members that the page holds: the leading ones in order, then the others by degree.
function membersOf(level, number) {
  const leading = level.byNumber.get(number)?.members ?? [];
  const others = [];
  level.of_nodes.forEach((own, node) => own === number && !leading.includes(node) && others.push(node));
  return [...leading, ...others.sort(byDegree)];
}

// The first of those, or null.
function leaderOf(level, number) {
  level.firsts ??= level.of_nodes.reduce((firsts, own, node) => {
    const better = !firsts.has(own) || nodes.degrees[node] > nodes.degrees[firsts.get(own)];
    return better ? firsts.set(own, node) : firsts;
  }, new Map());
  return level.byNumber.get(number)?.members[0] ?? level.firsts.get(number) ?? null;
}

// Under --previous, numbers have gaps.
const hasCommunity = (level, number) =>
  leaderOf(level, number) !== null || (number < level.communities && !(level.membership && atlas.renumbered));

// The community of another level that has this one's leader, or -1.
const counterpart = (level, number, other) => other.of_nodes[leaderOf(level, number)] ?? -1;

// Empty unless it is known. Without edges, it is so only for the membership's communities, at
// whichever level they stand.
function representativeName(level, number) {
  const held = level.byNumber.get(number);
  if (!held) return "";
  const same = membership.level >= 0 && membership.byNumber.get(counterpart(level, number, membership))?.size === held.size;
  return atlas.has_edges || level.membership || same ? nameOf(held.members[0]) : "";
}

function colourOf(level, number) {
  const own = level.colours === level ? number : counterpart(level, number, level.colours);
  return atlas.colours[level.colours.byNumber.get(own)?.rank] ?? "#9aa4b5";
}

// [number, size] for those of the next level that the page knows the size of, largest first.
function partsOf(level, number) {
  const { finer } = level;
  const sizes = new Map();
  for (const part of finer.held) {
    if (counterpart(finer, part.number, level) === number) sizes.set(part.number, part.size);
  }
  for (const node of holdsAllNodes ? membersOf(level, number) : []) {
    const part = finer.of_nodes[node];
    if (part >= 0 && !finer.byNumber.has(part)) sizes.set(part, (sizes.get(part) ?? 0) + 1);
  }
  return [...sizes].sort((a, b) => b[1] - a[1]);
}
