// Placing discs by forces, the same way every time: links pull, discs repel and never overlap,
// and discs of one `group` draw together. Time is square in the discs, a few hundred at most.

function arrange(discs, links, { gap, repulsion, aspect }) {
  const spacing = Math.sqrt(discs.reduce((sum, { r }) => sum + (r + gap) ** 2, 0) / discs.length);
  const groups = new Map();
  for (const disc of discs) {
    if (!groups.has(disc.group)) groups.set(disc.group, []);
    groups.get(disc.group).push(disc);
    disc.vx = disc.vy = disc.ties = 0;
  }
  const spiral = (at, step) => [Math.cos, Math.sin].map((f) => step * Math.sqrt(at + 0.5) * f(2.4 * at));
  let before = 0;
  [...groups.values()].forEach((members, index) => {
    const reach = groups.size > 1 ? 1.5 * spacing * Math.sqrt(before) : 0;
    members.forEach((disc, at) => {
      const [x, y] = spiral(at, 1.2 * spacing);
      disc.x = x + reach * Math.cos(2.4 * index) * Math.sqrt(aspect);
      disc.y = y + (reach * Math.sin(2.4 * index)) / Math.sqrt(aspect);
    });
    before += members.length;
  });
  const springs = links.filter((link) => link.weight > 0);
  for (const { one, other } of springs) {
    one.ties += 1;
    other.ties += 1;
  }
  const ticks = 160;
  for (let tick = 0; tick < ticks + 25; tick++) {
    const heat = Math.max(0, 1 - tick / ticks);
    pull(springs, gap, heat);
    push(discs, gap, heat * repulsion * spacing ** 2);
    for (const members of groups.values()) {
      const mean = (axis) => members.reduce((sum, disc) => sum + disc[axis], 0) / members.length;
      const [x, y, bond] = [mean("x"), mean("y"), groups.size > 1 ? 0.1 : 0];
      for (const disc of members) {
        disc.vx += heat * (bond * (x - disc.x) - (0.06 / aspect) * disc.x);
        disc.vy += heat * (bond * (y - disc.y) - 0.06 * aspect ** 0.4 * disc.y);
        disc.x += disc.vx *= 0.55;
        disc.y += disc.vy *= 0.55;
      }
    }
  }
}

function pull(springs, gap, heat) {
  for (const { one, other } of springs) {
    const [dx, dy] = [other.x - one.x, other.y - one.y];
    const distance = Math.hypot(dx, dy) || 1;
    const stretch = 1 - (one.r + other.r + 2 * gap) / distance;
    const stiffness = one.group === other.group ? 0.5 : 0.12;
    const force = (heat * stiffness * stretch) / Math.min(one.ties, other.ties);
    const share = other.ties / (one.ties + other.ties);
    one.vx += dx * force * share;
    one.vy += dy * force * share;
    other.vx -= dx * force * (1 - share);
    other.vy -= dy * force * (1 - share);
  }
}

function push(discs, gap, charge) {
  for (let i = 0; i < discs.length; i++) {
    const one = discs[i];
    for (let j = 0; j < i; j++) {
      const other = discs[j];
      const dx = one.x - other.x || 0.01;
      const dy = one.y - other.y;
      const square = dx * dx + dy * dy;
      const needed = one.r + other.r + gap;
      let force = charge / Math.max(square, needed * needed);
      let share = 0.5;
      if (square < needed * needed) {
        force += 1.2 * (needed / Math.sqrt(square) - 1);
        share = other.r ** 2 / (one.r ** 2 + other.r ** 2); // the smaller gives way
      }
      one.vx += dx * force * share;
      one.vy += dy * force * share;
      other.vx -= dx * force * (1 - share);
      other.vy -= dy * force * (1 - share);
    }
  }
}
