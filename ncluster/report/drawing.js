// Discs and links in an SVG that zooms and pans. Labels keep their size, so more fit when closer.
// A disc has x, y, r, colour, label and tip, and perhaps an inscription or a ring. The best come first.

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `600 12px ${getComputedStyle(document.body).fontFamily}`;

class Drawing {
  constructor(element, { discs, links, choose, growth = 1, largest = 1.6, widest = 4 }) {
    Object.assign(this, { element, discs, links, growth, largest, focus: null });
    const heaviest = links.reduce((most, link) => Math.max(most, Math.abs(link.weight)), 0);
    const even = links.every((link) => Math.abs(link.weight) === heaviest);
    for (const link of links) {
      const width = even ? 1 : 0.6 + (discs.length > 150 ? 2 : widest) * Math.sqrt(Math.abs(link.weight) / heaviest);
      const kind = link.weight < 0 ? "negative" : link.colour ? "" : "between";
      link.element = svg("path", { class: kind, stroke: link.colour ?? null, "stroke-width": width });
    }
    for (const disc of discs) {
      const click = (event) => {
        event.stopPropagation();
        if (!this.dragged) choose(disc);
      };
      const attributes = { class: !disc.colour ? "hollow" : disc.ringed ? "node ringed" : "node", fill: disc.colour, color: disc.colour, click };
      disc.element = svg("circle", attributes, svg("title", {}, disc.tip));
      disc.label = clip(disc.label, 24);
      disc.width = ruler.measureText(disc.label).width;
    }
    this.labels = svg("g");
    element.replaceChildren(...[links, discs].map((all) => svg("g", {}, all.map((one) => one.element))), this.labels);
  }

  // Show all of these discs.
  fit(discs = this.discs) {
    ({ width: this.width, height: this.height } = this.element.getBoundingClientRect());
    const frame = (some) => {
      const [[left, right], [top, bottom]] = ["x", "y"].map((axis) => [
        Math.min(...some.map((disc) => disc[axis] - disc.r)),
        Math.max(...some.map((disc) => disc[axis] + disc.r)),
      ]);
      const scale = Math.min((this.width - 70) / (right - left), (this.height - 44) / (bottom - top));
      return { x: (left + right) / 2, y: (top + bottom) / 2, scale: Math.max(scale, 1e-3) };
    };
    this.home = Math.min(frame(this.discs).scale, this.largest);
    this.view = frame(discs);
    this.view.scale = Math.min(this.view.scale, discs === this.discs ? this.home : 3 * this.home);
    this.draw();
  }

  // By a factor, about a point of the screen given from the middle.
  zoom(factor, x = 0, y = 0) {
    const before = this.view.scale;
    this.view.scale = Math.min(Math.max(before * factor, this.home / 2), 24 * this.home);
    this.pan(x * (1 - this.view.scale / before), y * (1 - this.view.scale / before));
  }

  pan(x, y) {
    this.view.x -= x / this.view.scale;
    this.view.y -= y / this.view.scale;
    this.draw();
  }

  // Fade all but the discs of `focus`, if there are any, and ring those `marked`.
  highlight(focus, marked) {
    this.focus = focus.size ? focus : null;
    this.marked = marked;
    for (const disc of this.discs) {
      disc.element.classList.toggle("faded", Boolean(this.focus) && !focus.has(disc));
      disc.element.classList.toggle("marked", marked.includes(disc));
    }
    for (const { one, other, element } of this.links) {
      element.classList.toggle("faded", Boolean(this.focus) && !(focus.has(one) && focus.has(other)));
    }
    this.draw();
    if (marked.some((disc) => !this.sees(disc))) this.fit();
  }

  sees = ({ px, py }) => px > 0 && py > 0 && px < this.width && py < this.height;

  draw() {
    const { x, y, scale } = this.view;
    const size = this.home * (scale / this.home) ** this.growth;
    for (const disc of this.discs) {
      disc.px = (disc.x - x) * scale + this.width / 2;
      disc.py = (disc.y - y) * scale + this.height / 2;
      disc.pr = Math.max(disc.r * size, 2);
      fill(disc.element, { cx: disc.px, cy: disc.py, r: disc.pr }, []);
    }
    for (const { one, other, element } of this.links) {
      element.setAttribute("d", `M${one.px} ${one.py}L${other.px} ${other.py}`);
    }
    this.labels.replaceChildren(...this.placeLabels());
  }

  // Inside its disc where it fits, else beside it where it hides no other label, and no other disc
  // unless it is strong.
  placeLabels() {
    const wanted = (disc) => !this.focus || this.focus.has(disc) || (disc.strong && !disc.inscription);
    const seen = this.discs.filter((disc) => this.sees(disc) && wanted(disc));
    const strong = (disc) => Number(Boolean(disc.strong)) + 2 * Number(Boolean(this.marked?.includes(disc)));
    const [texts, taken] = [[], []];
    const write = (kind, x, y, text) => texts.push(svg("text", { class: kind, x, y }, text));
    for (const disc of seen.sort((a, b) => strong(b) - strong(a))) {
      const { px, py, pr, inscription, label } = disc;
      const half = disc.width / 2;
      if (inscription && label && pr >= Math.max(half + 6, 22)) {
        write("inscription", px, py - 7, inscription);
        write("inscription light", px, py + 8, label);
        taken.push({ x: px, y: py, half }, { x: px, y: py + 8, half }, { x: px, y: py - 8, half });
        continue;
      }
      if (inscription && pr >= 3.5 + 3.6 * inscription.length) write("inscription", px, py, inscription);
      if (!label || taken.length > 150) continue;
      const [across, down] = [pr + 3 + half, pr + 9];
      const spots = [[across, 0], [-across, 0], [0, -down], [0, down]]
        .map(([dx, dy]) => ({ x: px + dx, y: py + dy, half }))
        .filter(({ x, y }) => x > half && x + half < this.width && y > 7 && y + 7 < this.height)
        .filter(({ x, y }) => !taken.some((at) => Math.abs(at.x - x) < at.half + half + 3 && Math.abs(at.y - y) < 14));
      const hides = ({ x, y }) => (other) =>
        Math.hypot(Math.max(Math.abs(other.px - x) - half, 0), Math.max(Math.abs(other.py - y) - 6, 0)) < other.pr;
      const spot = spots.find((one) => !seen.some(hides(one))) ?? (strong(disc) ? spots[0] : null);
      if (spot) {
        taken.push(spot);
        write(strong(disc) ? "label strong" : "label", spot.x, spot.y, label);
      }
    }
    return texts;
  }
}

// Wheel, drag and keys on an element, for whichever drawing `current` gives. The wheel scrolls the
// page until the drawing has been clicked.
function steer(element, current) {
  element.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && document.activeElement !== element) return;
    event.preventDefault();
    const { left, top, width, height } = element.getBoundingClientRect();
    const factor = Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 200, 0.25));
    current().zoom(factor, event.clientX - left - width / 2, event.clientY - top - height / 2);
  }, { passive: false });
  let last = null;
  element.addEventListener("pointerdown", (event) => {
    last = event;
    current().dragged = false;
  });
  window.addEventListener("pointerup", () => (last = null));
  window.addEventListener("pointermove", (event) => {
    if (!last || !event.buttons) return;
    const [x, y] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (!current().dragged && Math.hypot(x, y) < 4) return;
    [last, current().dragged] = [event, true];
    current().pan(x, y);
  });
  const arrows = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
  element.addEventListener("keydown", (event) => {
    if (!arrows[event.key]) return;
    event.preventDefault();
    current().pan(...arrows[event.key]);
  });
}
