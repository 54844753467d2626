// Shows the report that is embedded in the page. The user's text reaches the page only as text nodes.

/**
 * @typedef {{file: string, line: number, column: number, length: number, label?: string}} Place
 * @typedef {{thread: number, thread_name: string, location: Place, action: string}} Step
 * @typedef {{check: string, certainty: "confirmed" | "possible", message: string, locations: Place[],
 *   trace: Step[], fingerprint: string, depends_on?: string, hidden?: {by: string, reason?: string}}} Finding
 * @typedef {"proved" | "unreachable" | "undecided" | "failed"} Status
 * @typedef {{kind: string, message: string, location?: Place}} Note
 * @typedef {{name: string, attributes: [string, string][], text: string | null, children: Shape[]}} Shape
 * @typedef {{tally: string, findings: Finding[], hidden: Finding[], assumptions: Note[], limits: Note[],
 *   properties: {check: string, status: Status, location: Place}[], advice?: string,
 *   sources: Record<string, string[]>, progress_graphs: Record<string, Shape>,
 *   unfolding: {picture: Shape, places: Place[], dot: string} | null,
 *   shared_memory: {headline: string, groups: [string, string[]][]} | null}} ReportData
 */

/** From best to worst: a line shows the worst status that it has. @type {Status[]} */
const STATUSES = ["unreachable", "proved", "undecided", "failed"];
const SYMBOLS = { unreachable: "–", proved: "✓", undecided: "?", failed: "✗" };
/** A schedule can have a million steps, so only those around the current one are in the page. */
const STEPS_IN_PAGE = 300;

/** @param {string} id */
const part = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const search = /** @type {HTMLInputElement} */ (part("search"));
const files = /** @type {HTMLSelectElement} */ (part("files"));

/** @type {ReportData} */
const report = JSON.parse(part("data").textContent ?? "");
const sources = new Map(Object.entries(report.sources));
const findings = [...report.findings, ...report.hidden];

const view = {
  /** The checks and standings that are filtered out. */
  excluded: new Set(["hidden"]),
  /** @type {Finding | undefined} */
  finding: undefined,
  step: 0,
  /** @type {string | undefined} */
  file: undefined,
};

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @param {string} className @param {() => void} action @param {(Node | string)[]} children */
function button(className, action, ...children) {
  const made = element("button", className, ...children);
  made.addEventListener("click", action);
  return made;
}

/** Replaces the children of `parent`; there may be more than a call can take. @param {Element} parent @param {Node[]} children */
function fill(parent, children) {
  parent.replaceChildren();
  for (const child of children) parent.append(child);
}

/** @param {Shape} shape @returns {Element} */
function draw({ name, attributes, text, children }) {
  const made = document.createElementNS(part("canvas").namespaceURI, name);
  for (const [key, value] of attributes) made.setAttribute(key, value);
  made.append(text ?? "", ...children.map(draw));
  return made;
}

/** Sets `names` in backticks as code. @param {string} text */
const prose = (text) =>
  element("span", "", ...text.split(/`([^`]*)`/).map((piece, index) => (index % 2 ? element("code", "", piece) : piece)));

/** @param {Place} place */
const shortName = (place) => `${place.file.split("/").at(-1)}:${place.line}`;
/** @param {Place} place */
const link = (place) => button("link", () => showPlace(place), `${place.file}:${place.line}`);
/** @param {Finding} finding */
const standing = (finding) => (finding.hidden ? "hidden" : finding.certainty);
/** @param {Finding} finding */
const badge = (finding) => element("span", `badge ${standing(finding)}`, `${finding.certainty} ${finding.check}`);
/** @param {Step} step */
const threadTitle = (step) => (step.thread === 0 ? step.thread_name || "main" : `thread ${step.thread} (${step.thread_name})`);

// The list of findings

/** @param {string} name @param {(finding: Finding) => string} valueOf */
function facet(name, valueOf) {
  const values = findings.map(valueOf);
  const labels = [...new Set(values)].map((value) => {
    const box = Object.assign(element("input", ""), { type: "checkbox", checked: !view.excluded.has(value) });
    box.addEventListener("change", () => {
      if (!view.excluded.delete(value)) view.excluded.add(value);
      applyFilters();
    });
    return element("label", "", box, `${value} (${values.filter((other) => other === value).length})`);
  });
  return Object.assign(element("fieldset", "", ...labels), { ariaLabel: name });
}

/** @param {Finding} finding */
function passesFilters(finding) {
  const places = finding.locations.map((place) => `${place.file}:${place.line} ${place.label ?? ""}`);
  const text = [finding.check, finding.message, finding.depends_on, ...places].join(" ").toLowerCase();
  const words = search.value.toLowerCase().split(" ");
  const isExcluded = view.excluded.has(finding.check) || view.excluded.has(standing(finding));
  return !isExcluded && words.every((word) => text.includes(word));
}

const listEntries = new Map(
  findings.map((finding) => {
    const title = element("span", "", badge(finding), " ", element("span", "quiet", finding.locations.map(shortName)[0] ?? ""));
    return [finding, button("", () => select(finding), title, prose(finding.message))];
  }),
);

function applyFilters() {
  const listed = findings.filter(passesFilters);
  fill(part("findings"), listed.map((finding) => element("li", "", listEntries.get(finding) ?? "")));
  part("empty").hidden = listed.length > 0;
  part("empty").textContent = findings.length > 0 ? "No finding matches the filters." : "No findings.";
  if (!view.finding || !listed.includes(view.finding)) select(listed[0]);
}

/** @param {number} distance */
function moveSelection(distance) {
  const listed = findings.filter(passesFilters);
  const next = view.finding && listed[listed.indexOf(view.finding) + distance];
  if (next) select(next);
}

/** @param {string} title @param {Note[]} notes */
function noteSection(title, notes) {
  const items = notes.map(({ kind, message, location }) =>
    element("li", "", element("span", "quiet", kind && `${kind}: `), prose(message), " ", location ? link(location) : ""),
  );
  return Object.assign(element("section", "", element("h3", "", title), element("ul", "", ...items)), { hidden: !notes.length });
}

/** @param {NonNullable<ReportData["shared_memory"]>} summary */
function sharedMemorySection({ headline, groups }) {
  const details = groups.map(([protection, locations]) => {
    const names = element("ul", "");
    fill(names, locations.map((name) => element("li", "", prose(name))));
    return element("details", "", element("summary", "", prose(`${locations.length} ${protection}`)), names);
  });
  return element("section", "", element("h3", "", "Shared memory"), element("p", "quiet", headline), ...details);
}

// One finding and its schedule

/** @param {Finding | undefined} finding */
function select(finding) {
  view.finding = finding;
  for (const [other, entry] of listEntries) entry.ariaCurrent = String(other === finding);
  part("finding").hidden = !finding;
  part("stepper").hidden = part("schedule").hidden = !finding?.trace.length;
  const graph = finding && report.progress_graphs[finding.fingerprint];
  part("progress").hidden = !graph;
  fill(part("graph"), graph ? [draw(graph)] : []);
  if (finding) {
    listEntries.get(finding)?.scrollIntoView({ block: "nearest" });
    const places = finding.locations.map((place) => element("li", "", link(place), " ", prose(place.label ?? "")));
    const title = element("h2", "", badge(finding), " ", prose(finding.message));
    part("summary").replaceChildren(title, element("ul", "", ...places), element("p", "quiet", prose(remark(finding))));
    goToStep(finding.trace.length - 1);
  }
  const place = finding?.locations[0];
  if (place) showPlace(place);
  else showFile(view.file ?? files.value);
}

/** @param {Finding} finding */
function remark({ hidden, certainty, depends_on }) {
  if (hidden) return hidden.reason ? `Allowed by a comment: ${hidden.reason}` : "Hidden by the baseline.";
  if (depends_on) return `It may need the effects of \`${depends_on}\`, which has no body.`;
  return certainty === "possible" ? "Neither ruled out nor reproduced." : "";
}

/** @param {number} wanted */
function goToStep(wanted) {
  const trace = view.finding?.trace ?? [];
  const index = Math.max(0, Math.min(wanted, trace.length - 1));
  const step = trace[index];
  if (!step) return;
  view.step = index;
  const hadFocus = part("schedule").contains(document.activeElement);
  part("schedule").replaceChildren(lanes(trace));
  const current = /** @type {HTMLElement} */ (part("schedule").querySelector("[aria-current] button"));
  current.scrollIntoView({ block: "nearest", inline: "nearest" });
  if (hadFocus) current.focus();
  part("position").replaceChildren(`Step ${index + 1} of ${trace.length}: ${threadTitle(step)} `, prose(step.action));
  part("previous").toggleAttribute("disabled", index === 0);
  part("next").toggleAttribute("disabled", index === trace.length - 1);
  const stops = [...part("graph").querySelectorAll(".stop")];
  const reached = stops.filter((stop) => Number(stop.getAttribute("data-step")) <= index).at(-1);
  for (const stop of stops) stop.classList.toggle("here", stop === reached);
  showPlace(step.location);
}

/** A column for each thread, and a row for each step. @param {Step[]} trace */
function lanes(trace) {
  const first = Math.max(0, Math.min(view.step - STEPS_IN_PAGE / 2, trace.length - STEPS_IN_PAGE));
  const steps = trace.slice(first, first + STEPS_IN_PAGE);
  const threads = [...new Map(steps.map((step) => [step.thread, threadTitle(step)]))].sort(([a], [b]) => a - b);
  const rows = steps.map((step, offset) => {
    const index = first + offset;
    const cell = button("", () => goToStep(index), prose(step.action), " ", element("span", "quiet", shortName(step.location)));
    const cells = threads.map(([thread]) => element("td", "", thread === step.thread ? cell : ""));
    const row = element("tr", "", element("th", "", String(index + 1)), ...cells);
    return Object.assign(row, { ariaCurrent: index === view.step ? "step" : null });
  });
  const titles = element("tr", "", element("th", "", "#"), ...threads.map(([, title]) => element("th", "", title)));
  return element("table", "", element("thead", "", titles), element("tbody", "", ...rows));
}

// The source

/** What is known of each line of `file`. @param {string} file */
function statusesOf(file) {
  /** @type {Map<number, {worst: Status, details: Set<string>}>} */
  const lines = new Map();
  /** @param {Place} place @param {string} check @param {Status} status */
  const add = (place, check, status) => {
    if (place.file !== file) return;
    const line = lines.get(place.line) ?? { worst: status, details: new Set() };
    if (STATUSES.indexOf(status) > STATUSES.indexOf(line.worst)) line.worst = status;
    line.details.add(`${check}: ${status}`);
    lines.set(place.line, line);
  };
  for (const { location, check, status } of report.properties) add(location, check, status);
  for (const { locations, check, certainty } of findings) {
    const failing = check === "race" || check === "deadlock" ? locations : locations.slice(0, 1);
    for (const place of failing) add(place, check, certainty === "confirmed" ? "failed" : "undecided");
  }
  return lines;
}

/** @param {string} file */
function drawFile(file) {
  const statuses = statusesOf(file);
  const lines = (sources.get(file) ?? []).map((text, index) => {
    const known = statuses.get(index + 1);
    const status = element("span", "status", known ? SYMBOLS[known.worst] : "");
    status.title = [...(known?.details ?? [])].join("\n");
    const line = element("div", `line ${known?.worst ?? ""}`, status, element("span", "text", text));
    line.dataset["number"] = String(index + 1);
    return line;
  });
  fill(part("code"), lines);
  view.file = files.value = file;
}

/** Underlines `places`, which are on `line`, and puts their labels below it. @param {Element} line @param {Place[]} places */
function markLine(line, places) {
  const text = /** @type {Element} */ (line.querySelector(".text"));
  const characters = [...(text.textContent ?? "")];
  /** @type {(Node | string)[]} */
  const pieces = [];
  let done = 0;
  for (const { column, length } of [...places].sort((a, b) => a.column - b.column)) {
    const start = Math.max(done, column - 1);
    const end = Math.max(start, column - 1 + Math.max(length, 1));
    pieces.push(characters.slice(done, start).join(""), element("mark", "", characters.slice(start, end).join("")));
    done = end;
  }
  text.replaceChildren(...pieces, characters.slice(done).join(""));
  for (const label of line.querySelectorAll(".label")) label.remove();
  line.append(...places.flatMap(({ label }) => (label ? [element("span", "label", prose(label))] : [])));
  line.classList.toggle("marked", places.length > 0);
}

/** @param {string} file */
function showFile(file) {
  if (file !== view.file) drawFile(file);
  const code = part("code");
  code.querySelector(".current")?.classList.remove("current");
  for (const line of code.querySelectorAll(".marked")) markLine(line, []);
  const places = view.finding?.locations.filter((place) => place.file === file) ?? [];
  for (const { line: number } of places) {
    const line = code.children[number - 1];
    if (line) markLine(line, places.filter((place) => place.line === number));
  }
}

/** @param {Place} place */
function showPlace(place) {
  showFile(place.file);
  const code = part("code");
  const line = code.children[place.line - 1];
  if (!line) return;
  line.classList.add("current");
  // Only the source pane moves, and only when the line is out of sight.
  const offset = line.getBoundingClientRect().top - code.getBoundingClientRect().top;
  if (offset < 0 || offset + line.clientHeight > code.clientHeight) code.scrollTop += offset - code.clientHeight / 3;
}

// The unfolding

const dialog = /** @type {HTMLDialogElement} */ (part("unfolding"));

/** Pointing at an event picks out its edges, and choosing it shows its line. @param {NonNullable<ReportData["unfolding"]>} unfolding */
function drawUnfolding({ picture, places, dot }) {
  part("events").append(draw(picture));
  part("dot").setAttribute("href", `data:text/vnd.graphviz;charset=utf-8,${encodeURIComponent(dot)}`);
  const edges = [...part("events").querySelectorAll("[data-events]")];
  for (const [index, place] of places.entries()) {
    const box = /** @type {SVGElement} */ (part("events").querySelector(`[data-event="${index}"]`));
    const pickOut = () => edges.forEach((edge) => edge.classList.toggle("picked", edge.matches(`[data-events~="${index}"]`)));
    const choose = () => {
      dialog.close();
      showPlace(place);
    };
    box.addEventListener("pointerenter", pickOut);
    box.addEventListener("focus", pickOut);
    box.addEventListener("click", choose);
    box.addEventListener("keyup", (event) => event.key === "Enter" && choose());
  }
}

function toggleUnfolding() {
  if (dialog.open) dialog.close();
  else if (report.unfolding) dialog.showModal();
}

// Wiring

/** @type {Map<string, () => void>} */
const KEYS = new Map([
  ["j", () => moveSelection(1)],
  ["k", () => moveSelection(-1)],
  ["ArrowRight", () => goToStep(view.step + 1)],
  ["ArrowLeft", () => goToStep(view.step - 1)],
  ["Home", () => goToStep(0)],
  ["End", () => goToStep(Infinity)],
  ["u", toggleUnfolding],
  ["/", () => search.focus()],
]);

document.addEventListener("keydown", (event) => {
  const action = KEYS.get(event.key);
  const isTyping = event.target === search || event.target === files || (dialog.open && event.key !== "u");
  if (action && !isTyping && !event.ctrlKey && !event.metaKey && !event.altKey) {
    event.preventDefault();
    action();
  }
});
part("filters").addEventListener("submit", (event) => {
  event.preventDefault();
  search.blur();
});
search.addEventListener("input", applyFilters);
files.addEventListener("change", () => showFile(files.value));
part("previous").addEventListener("click", () => goToStep(view.step - 1));
part("next").addEventListener("click", () => goToStep(view.step + 1));
part("unfold").addEventListener("click", toggleUnfolding);
part("fold").addEventListener("click", toggleUnfolding);

part("unfold").hidden = !report.unfolding;
if (report.unfolding) drawUnfolding(report.unfolding);
part("tally").textContent = report.tally;
part("filters").hidden = findings.length === 0;
part("facets").append(facet("Certainty", standing), facet("Check", (finding) => finding.check));
part("notes").append(
  noteSection("What to try", report.advice ? [{ kind: "", message: report.advice }] : []),
  noteSection("Limits", report.limits),
  report.shared_memory ? sharedMemorySection(report.shared_memory) : "",
  noteSection("Assumptions", report.assumptions),
);
fill(files, [...sources.keys()].map((file) => new Option(file, file)));
applyFilters();
