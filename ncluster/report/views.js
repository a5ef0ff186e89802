// A level's two pictures, as discs, links and a caption: the map of communities, and the graph.

function mapOf(level) {
  const { held } = level;
  const total = held.reduce((sum, { size }) => sum + size, 0);
  const unit = Math.min(Math.sqrt(46000 / total), 110 / Math.sqrt(held[0]?.size));
  const discs = held.map(({ number: own, size, rank }) => {
    const name = representativeName(level, own);
    return {
      community: own,
      group: level.colours === level ? 0 : counterpart(level, own, level.colours),
      r: Math.max(unit * Math.sqrt(size), 3.5),
      colour: colourOf(level, own),
      inscription: `${own}`,
      label: /^-?\d+$/.test(name) ? "" : name, // a bare number beside a numbered disc would confuse
      strong: rank < 6,
      tip: `Community ${own}: ${counted(size, "node")}${name && `, around ${name}`}`,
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
    const tip = `${nameOf(node)}: ${standingOf(level, node)}`;
    const ringed = level.membership && community >= 0 && othersOf(node).length > 0;
    const colour = community < 0 ? null : colourOf(level, community);
    return { node, community, x, y: 1.12 * y, r: 1.1 * r, colour, ringed, tip, label: nameOf(node), strong: leaders.has(node) };
  });
  const links = atlas.graph.edges.map(([tail, head, weight]) => {
    const [one, other] = [discs[tail], discs[head]];
    return { one, other, weight, colour: one.community === other.community ? one.colour : null };
  });
  links.sort((a, b) => Boolean(a.colour) - Boolean(b.colour));
  const caption = [
    "Colour is community and size is degree. Representatives are in bold.",
    discs.some(({ colour }) => !colour) && "Hollow nodes are unassigned.",
    discs.some(({ ringed }) => ringed) && "Ringed nodes are in several communities.",
    links.some(({ weight }) => weight < 0) && "Dashed red edges are negative.",
  ].filter(Boolean).join(" ");
  return { discs: discs.sort((a, b) => b.r - a.r), links, caption, growth: 0.4 };
}
