// Making elements, writing numbers and sorting tables. Text only ever becomes a text node.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== null) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

function number(value) {
  if (value === null) return "";
  const size = Math.abs(value);
  if (size < 1e15 && (size >= 1000 || Number.isInteger(value))) return WHOLE.format(value);
  return size < 1e15 ? String(Number(value.toPrecision(4))) : value.toExponential(3);
}

const fixed = (value, digits) => (value === null ? "" : value.toFixed(digits));
const percent = (share) => (share > 0 && share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);
const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
const communityCount = (count) => counted(count, "community", "communities");
const swatch = (colour) => html("i", { class: "swatch", style: `background:${colour}` });
const meter = (share, colour) =>
  html("span", { class: "meter" }, html("i", { style: `width:${100 * share}%;background:${colour}` }));

function clip(text, length) {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join("")}…` : text;
}

// Each heading becomes a button that sorts by its column, and then reverses the order.
function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  const words = new Intl.Collator("en", { numeric: true });
  let next = 0;
  for (const heading of headings) {
    const column = (next += heading.colSpan) - 1;
    const sort = () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const rows = [...table.tBodies[0].rows].map((row) => {
        const text = row.cells[column].textContent;
        return { row, text, value: text ? Number(text.replaceAll(",", "")) : NaN };
      });
      const kind = ({ text, value }) => (!text ? 2 : Number.isNaN(value) ? 1 : 0);
      const within = (a, b) => (kind(a) ? words.compare(a.text, b.text) : a.value - b.value);
      rows.sort((a, b) => kind(a) - kind(b) || sign * within(a, b));
      table.tBodies[0].append(...rows.map(({ row }) => row));
    };
    heading.append(html("button", { click: sort }, ...heading.childNodes));
  }
  return table;
}
