// DuckDB queries for what the page does not hold.

const quoted = (text, mark) => mark + text.replaceAll(mark, mark + mark) + mark;
const MEMBERSHIP = "'membership/*.parquet'";
const idsAreText = atlas.id_type.includes("string");

const rowsOf = (level) => (level.membership ? `${MEMBERSHIP} WHERE` : `'levels/*.parquet' WHERE level = ${level.level} AND`);
const membersQuery = (level, number) => `SELECT * FROM ${rowsOf(level)} community = ${number};`;

function roleQuery(role) {
  return `SELECT * FROM ${MEMBERSHIP} WHERE ${role === "unassigned" ? "community IS NULL" : `role = '${role}'`};`;
}

function partsQuery(level, number) {
  const members = `SELECT node FROM ${rowsOf(level)} community = ${number}`;
  return `SELECT community, count(*) AS size FROM ${rowsOf(level.finer)} node IN (${members}) GROUP BY ALL ORDER BY size DESC;`;
}

// As the search box does, it finds any part of a name, in any case and with any accents.
function nodeQuery(level, text) {
  const [plain, asText] = [(sql) => `strip_accents(lower(${sql}))`, (name) => `CAST(${quoted(name, '"')} AS VARCHAR)`];
  const has = (column) => `contains(${plain(asText(column))}, ${plain(quoted(text, "'"))})`;
  const whole = /int|decimal|double|float/.test(atlas.id_type) && /^-?\d+$/.test(text);
  const spelt = atlas.id_type.includes("binary") ? "lower(hex(node))" : asText("node");
  const tests = [whole ? `node = ${text}` : idsAreText ? has("node") : `${spelt} = ${quoted(text, "'")}`];
  if (atlas.name_column) {
    const [source, column] = atlas.name_table ?? ["membership/*.parquet", "node"];
    tests.push(`${asText("node")} IN (SELECT ${asText(column)} FROM ${quoted(source, "'")} WHERE ${has(atlas.name_column)})`);
  }
  return `SELECT * FROM ${rowsOf(level)} (${tests.join(" OR ")});`;
}

const queryBox = (query) => [
  html("pre", { class: "query", tabindex: 0 }, query),
  html("p", {}, "Run it with DuckDB in the result folder."),
];
