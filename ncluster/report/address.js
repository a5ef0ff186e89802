// What is open, as the end of the page's address: #level=1&community=7. So Back and a reload keep
// the place, and the address can be sent on.

// Ids are cut to 80 characters, so several nodes may read alike.
const alike = (id) => [...nodes.ids.keys()].filter((node) => nodes.ids[node] === id);
const keyOf = ({ level }) => (level < 0 ? "membership" : `${level}`);

function addressOf({ level, view, community, node, role }) {
  const fields = {
    level: keyOf(level),
    view: view === FIRST_VIEW ? null : view,
    community: node === null ? community : null,
    node: nodes.ids[node],
    nth: node === null ? null : alike(nodes.ids[node]).indexOf(node) || null,
    role,
  };
  return `#${new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null))}`;
}

// `lacking` says that the address names something that the page does not hold.
function placeAt(address) {
  const fields = new URLSearchParams(address.slice(1));
  const level = fields.has("level") ? levels.find((one) => keyOf(one) === fields.get("level")) : membership;
  const place = { level: level ?? membership, view: fields.get("view") === "map" ? "map" : FIRST_VIEW };
  const [community, role] = [Number(fields.get("community")?.match(/^\d+$/)?.[0]), fields.get("role")];
  const found = {
    level,
    community: hasCommunity(place.level, community) ? community : undefined,
    node: alike(fields.get("node"))[Number(fields.get("nth"))],
    role: Object.hasOwn(atlas.role_counts, role) ? role : undefined,
  };
  const lacking = Object.keys(found).some((name) => fields.has(name) && found[name] === undefined);
  return lacking ? { ...place, lacking } : { ...found, ...place };
}

// Make a step that Back undoes, unless the place is the same. `chosen` rides along in the history.
function record(before, place, chosen) {
  const address = addressOf(place);
  try {
    history[address === addressOf(before) ? "replaceState" : "pushState"](chosen, "", address);
  } catch {
    // A notebook's sandboxed frame has no address to keep.
  }
}
