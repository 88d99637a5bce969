// Faults and warnings: where each stands in the request, and how it is listed.
//
// A finding is {kind, message}, where `kind` is "fault" or "warning". It may have a `pointer`, `policies`, and a
// `file` as the request names it, with a `row`, a `column` and the row's text as `excerpt`.

/** The service's problems and warnings as findings. `paths` gives the request's name for the id of each upload. */
function findingsOf(kind, items, paths) {
  const renamed = (text) => text?.replace(/[0-9a-f]{32}/g, (id) => paths.get(id) ?? id);
  return items.map((item) => ({ ...item, kind, message: renamed(item.message), file: renamed(item.file) }));
}

/** Where a finding stands in the request, or null. Those without a pointer tell their place in their message. */
function placeOf({ pointer, message, isOutdated }, json) {
  if (pointer) return json.locate(pointer);
  const [, line, column] = message.match(/^This is not JSON.* line (\d+), column (\d+)/) ?? [];
  if (line) return isOutdated ? null : json.at(Number(line), Number(column));
  if (/^The key .* stands twice/.test(message)) return json.repeated();
  const pointers = [...message.matchAll(/(?<=^|[\s(])\/\w/g)].map((match) => message.slice(match.index));
  return pointers.map((words) => json.locate(words)).find(Boolean) ?? null;
}

/** A finding as an item of the list. `onReveal` shows its place, and `onChoose` asks for another file. */
function findingItem(finding, place, editor, { onReveal, onChoose }) {
  const line = place && `Line ${editor.json.line(place.from).toLocaleString("en")}`;
  const link = { type: "button", className: "link", onclick: onReveal };
  const within = [finding.file, finding.row && `row ${finding.row}`, finding.column && `column “${finding.column}”`];
  const choose = { type: "button", className: "quiet", onclick: onChoose };
  return element(
    "li",
    { className: finding.kind },
    element(
      "p",
      { className: "place" },
      element("b", {}, finding.kind === "fault" ? "Fault" : "Warning"),
      line && (editor.isShown ? element("button", link, line) : element("span", {}, line)),
      finding.pointer && element("code", {}, finding.pointer),
    ),
    finding.file && element("p", { className: "strong" }, within.filter(Boolean).join(", ")),
    element("p", {}, finding.message),
    finding.excerpt && element("pre", {}, finding.excerpt),
    finding.policies?.length && element("p", { className: "note" }, `Policies: ${finding.policies.join(", ")}`),
    finding.file && element("button", choose, finding.isMissing ? "Choose the file…" : "Choose a mended file…"),
  );
}

/** What a check says of a valid request, in a line. */
function sizeOf(checked) {
  const seconds = checked.estimated_seconds;
  const work = seconds < 90 ? counted(Math.ceil(seconds), "second") : counted(Math.round(seconds / 60), "minute");
  return [
    counted(checked.policies, "policy", "policies"),
    checked.scenarios && counted(checked.scenarios, "scenario"),
    `about ${work} on one core`,
  ]
    .filter(Boolean)
    .join(" · ");
}

/** What was taken from a file, in a line. */
function takenFrom(read) {
  const facts = [read.holds, read.sheet && `sheet ${read.sheet}`, read.kind, read.unit, read.range];
  return facts.filter(Boolean).join(" · ");
}

/** A reconciliation's counts, in a sentence. */
function agreementOf({ within, outside, blank }) {
  const rest = Object.entries({ outside, blank }).filter(([, count]) => count);
  const parts = rest.map(([what, count]) => `, ${count.toLocaleString("en")} ${what}`);
  return `${counted(within, "policy", "policies")} within tolerance${parts.join("")}.`;
}
