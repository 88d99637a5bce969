// The page /new: choose a request and its files, check them, and follow the job. The other scripts come before it.
//
// Invariant: one piece of work at a time. While it lasts the request and the files cannot be changed, so what it finds
// is about what the page shows.

const settings = JSON.parse(byId("new-job").dataset.settings);
const files = new ChosenFiles(settings.files);
const submitter = new Submitter();
const editor = new Editor(edited);

const state = {
  requestName: "request.json",
  savedText: "", // as on the user's disk
  findings: [],
  checked: null, // the service's reply, while the request and the files are the ones that it passed
  cancel: null, // stops the work in hand; null when there is none
  pathToChoose: null,
  hasChosenKind: false, // until then, the kind of job follows from the request
};

// The request and its files

const jobKind = () => (byId("reserves").checked ? "reserves" : "valuation");
const jobsPath = () => settings.jobs[jobKind()];

/** Each {pointer, place, path} at which the request names a file that the job reads. */
function references() {
  return settings.file_places
    .filter(([part]) => jobKind() === "valuation" || part !== "economy")
    .flatMap((path) => editor.json.matching([...path, "file"]))
    .map((reference) => ({ ...reference, path: editor.json.string(reference.place) }))
    .filter((reference) => reference.path);
}

const namedPaths = () => [...new Set(references().map((reference) => reference.path))];
const hasEdits = () => editor.json.text !== state.savedText;
const hasRequest = () => Boolean(editor.json.root);

function edited() {
  const json = editor.json;
  const hasMarket = ["economy", "management"].some((part) => json.member(json.root, part));
  if (!state.hasChosenKind && json.isJson) byId(hasMarket ? "valuation" : "reserves").checked = true;
  state.checked = null;
  for (const finding of state.findings) finding.isOutdated = true;
  tell(hasRequest() ? "Not checked yet" : "No request yet", hasRequest() ? "Check it, or start the job at once." : "");
  draw();
}

async function isRequest(file) {
  return /\.json$/i.test(file.name) || /^\s*\{/.test(await file.slice(0, 100).text());
}

async function openRequest(file) {
  if (hasEdits() && hasRequest() && !confirm(`Discard your changes to ${state.requestName}?`)) return;
  const text = await textOf(file);
  if (text === null) throw new Error(`${file.name} is not Unicode text. Save it as UTF-8, and choose it again.`);
  if (!text.trim()) throw new Error(`${file.name} is empty.`);
  const json = new JsonText(text.trim());
  const isOneLine = !json.text.includes("\n") && json.text.length < EDITED_CHARACTERS / 2 && json.isJson;
  editor.text = isOneLine ? json.laidOut() : text;
  if (file.name !== state.requestName) files.unassign();
  Object.assign(state, { requestName: file.name, savedText: editor.json.text });
}

/** Take what was chosen or dropped: at most one request, and any other files. */
async function take(chosen) {
  const flags = await Promise.all(chosen.map(isRequest));
  const requests = chosen.filter((_, index) => flags[index]);
  if (requests.length > 1) {
    throw new Error(`Choose one request at a time. These are ${requests.map((file) => file.name).join(", ")}.`);
  }
  if (requests.length) await openRequest(requests[0]);
  for (const file of chosen.filter((_, index) => !flags[index])) files.add(file, namedPaths());
  await checkAfresh();
}

async function checkAfresh() {
  state.findings = [];
  edited();
  if (hasRequest()) await check();
}

function chooseFor(path) {
  state.pathToChoose = path;
  byId("one-file").click();
}

function save() {
  const address = URL.createObjectURL(new Blob([editor.json.text], { type: "application/json" }));
  element("a", { href: address, download: state.requestName }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
  state.savedText = editor.json.text;
  draw();
}

// Checking and valuing

function fileFault(path, message, isMissing = false) {
  const { pointer } = references().find((reference) => reference.path === path);
  return { kind: "fault", pointer, file: path, message, isMissing };
}

function missingFiles() {
  const paths = namedPaths();
  const unchosen = "The request names this file, and you have not chosen it.";
  const ambiguous = "Another of the request's files has the same name, so choose this one by itself.";
  return paths
    .filter((path) => !files.fileFor(path, paths) && !isUploadId(path))
    .map((path) => fileFault(path, files.isAmbiguous(path, paths) ? ambiguous : unchosen, true));
}

/** {body, paths}: the request with the ids of its uploads, and the request's name for each id. */
async function uploadAll(signal) {
  const named = editor.json.isJson ? namedPaths() : []; // else the service is to see the text as it is, and say why
  const ids = new Map();
  for (const path of named.filter((path) => files.fileFor(path, named))) {
    const onProgress = (fraction) => tell(`Uploading ${baseName(path)}`, "", { fraction });
    ids.set(path, await files.upload(path, files.fileFor(path, named), { signal, onProgress }));
  }
  const changes = references().filter(({ path }) => ids.has(path));
  const body = editor.json.replaced(changes.map(({ place, path }) => ({ place, value: ids.get(path) })));
  return { body, paths: new Map([...ids].map(([path, id]) => [id, path])) };
}

/** Show what the service finds. Returns what was sent if the request is valid, and else null. */
async function check() {
  const stop = new AbortController();
  allowCancel(() => stop.abort());
  state.checked = null;
  const missing = editor.json.isJson ? missingFiles() : [];
  if (missing.length) return showFaults(missing, `${counted(missing.length, "file is", "files are")} missing`);
  let sent;
  try {
    tell("Checking", "", { fraction: null });
    sent = await uploadAll(stop.signal);
    tell("Checking", "", { fraction: null });
    state.checked = await call("POST", `${jobsPath()}?validate_only=true`, { body: sent.body, signal: stop.signal });
  } catch (error) {
    if (error instanceof FileFault) return showFaults([fileFault(error.path, error.message)]);
    if (error.errors?.length) return showFaults(findingsOf("fault", error.errors, sent?.paths ?? new Map()));
    throw error;
  }
  state.findings = findingsOf("warning", state.checked.warnings, sent.paths);
  const warned = state.findings.length ? `, with ${counted(state.findings.length, "warning")}` : "";
  tell(`The request is valid${warned}`, sizeOf(state.checked), { mood: warned ? "warn" : "good" });
  draw();
  return sent;
}

async function showFaults(faults, heading = `${counted(faults.length, "fault")} to mend`) {
  const paths = namedPaths();
  for (const path of new Set(faults.filter((fault) => fault.row).map((fault) => fault.file))) {
    const file = files.fileFor(path, paths);
    const rows = file ? await rowsOf(file) : [];
    for (const fault of faults) if (fault.file === path && fault.row) fault.excerpt = rows[fault.row - 1];
  }
  state.findings = faults.toSorted((one, other) => (one.row ?? 0) - (other.row ?? 0));
  tell(heading, "", { mood: "bad" });
  draw();
  const first = state.findings.map((fault) => placeOf(fault, editor.json)).find(Boolean);
  if (first) editor.reveal(first, false);
  return null;
}

async function startJob() {
  const sent = await check();
  if (!sent) return;
  let isCancelled = false;
  allowCancel(() => (isCancelled = true)); // the job may be stored by now, so its id is needed
  tell("Submitting", "", { fraction: null });
  const accepted = await submitter.submit(jobsPath(), sent.body);
  // If this call fails, the job has ended or the service is out, and `follow` shows either.
  const cancel = () => call("POST", accepted.links.cancel).catch(() => {});
  allowCancel(cancel);
  if (isCancelled) await cancel();
  const outage = (error) => tell("Waiting for the service", `${error.message} The job is kept.`, { fraction: null });
  await showEnd(await follow(accepted, showProgress, outage), sent.paths);
}

function showProgress({ status, progress, waiting }) {
  const heading = status === "queued" ? "Waiting for a worker" : "Running";
  const stage = progress.stage ? `${Math.floor(100 * progress.fraction)}%, at the stage “${progress.stage}”. ` : "";
  const detail = waiting?.message ?? `${stage}The job goes on if you leave this page.`;
  tell(heading, detail, { fraction: status === "queued" ? null : progress.fraction });
}

async function showEnd({ status, kind, error, links }, paths) {
  if (status === "cancelled") return tell("The job was cancelled", "It has no result.");
  if (status === "failed") {
    const problem = { message: error.message, policies: error.policy === null ? [] : [error.policy] };
    return showFaults(findingsOf("fault", error.errors.length ? error.errors : [problem], paths), "The job failed");
  }
  for (const link of byId("outputs").querySelectorAll("a")) link.href = links[link.dataset.link];
  const reconciliation = kind === "reserves" ? (await call("GET", links.result)).reconciliation : null;
  const advice = "The report opens in a new tab, so you can change the request and run it again.";
  if (!reconciliation) return tell("The job is done", advice, { mood: "good", hasOutputs: true });
  const [heading, mood] = reconciliation.reconciled ? ["Reconciled", "good"] : ["Not reconciled", "bad"];
  tell(heading, `${agreementOf(reconciliation.total)} ${advice}`, { mood, hasOutputs: true });
}

/** Do one piece of work. An error that it does not expect is shown, and the page stays usable. */
async function work(action) {
  if (state.cancel) return;
  const focused = document.activeElement;
  allowCancel(() => {});
  try {
    await action();
  } catch (error) {
    if (error.name === "AbortError") tell("Stopped", "No job was made.");
    else tell("That did not work", error.message, { mood: "bad" });
  }
  allowCancel(null);
  if (!byId("outputs").hidden) byId("outputs").querySelector("a").focus();
  else if (focused !== byId("text")) byId("heading").focus();
}

// Drawing

function allowCancel(cancel) {
  state.cancel = cancel;
  draw();
}

/** Say how things stand. A `fraction` shows the progress bar, and null one that only moves. */
function tell(heading, detail, { mood = "", fraction, hasOutputs = false } = {}) {
  if (byId("heading").textContent !== heading) byId("heading").textContent = heading; // a screen reader repeats it
  byId("detail").textContent = detail;
  byId("status").dataset.mood = mood;
  byId("outputs").hidden = !hasOutputs;
  byId("progress").hidden = fraction === undefined;
  if (Number.isFinite(fraction)) byId("progress").value = fraction;
  else byId("progress").removeAttribute("value");
}

function draw() {
  const isBusy = Boolean(state.cancel);
  const json = editor.json;
  const placed = state.findings.map((finding) => ({ ...finding, place: placeOf(finding, json) }));
  editor.mark(placed.filter((finding) => finding.place));
  const items = placed.map((finding) =>
    findingItem(finding, finding.place, editor, {
      onReveal: () => editor.reveal(finding.place, true),
      onChoose: () => chooseFor(finding.file),
    }),
  );
  byId("findings").replaceChildren(...items);
  byId("outdated").hidden = !state.findings.some((finding) => finding.isOutdated);
  drawFiles();
  byId("request-name").textContent = hasRequest() ? state.requestName + (hasEdits() ? " (changed)" : "") : "";
  if (document.activeElement !== byId("name")) byId("name").value = json.string(json.member(json.root, "name")) ?? "";
  byId("new-job").classList.toggle("begun", hasRequest());
  byId("text").readOnly = isBusy;
  byId("cancel").hidden = !isBusy;
  for (const id of ["check", "start", "name", "save"]) byId(id).disabled = isBusy || !hasRequest();
  byId("check-changes").disabled = isBusy || !hasEdits() || Boolean(state.checked);
  for (const control of document.querySelectorAll("#choose, #files button, #findings .quiet, [name=kind]")) {
    control.disabled = isBusy;
  }
}

function drawFiles() {
  const paths = namedPaths();
  const row = (name, badge, mood, notes, action, onclick) =>
    element(
      "li",
      {},
      element("b", {}, name),
      element("span", { className: `badge ${mood}` }, badge),
      element("button", { type: "button", className: "link", ariaLabel: `${action} ${name}`, onclick }, action),
      element("p", { className: "note" }, notes.filter(Boolean).join(" · ")),
    );
  const named = paths.map((path) => {
    const file = files.fileFor(path, paths);
    const pointers = references().flatMap((item) => (item.path === path ? [item.pointer.replace(/\/file$/, "")] : []));
    if (!file) {
      const [badge, mood] = isUploadId(path) ? ["An upload's id", ""] : ["Missing", "bad"];
      return row(path, badge, mood, [`For ${pointers.join(", ")}`], "Choose", () => chooseFor(path));
    }
    const reads = state.checked?.files_read.filter((read) => pointers.includes(read.pointer)) ?? [];
    const use = reads.length ? `read as ${reads.map(takenFrom).join("; ")}` : `for ${pointers.join(", ")}`;
    const notes = [baseName(file.name) !== baseName(path) && `From ${file.name}`, fileSize(file.size), use];
    const hasFault = state.findings.some((found) => found.file === path && !found.isMissing);
    const [badge, mood] = hasFault ? ["To mend", "bad"] : reads.length ? ["Read", "good"] : ["Chosen", ""];
    return row(path, badge, mood, notes, "Replace", () => chooseFor(path));
  });
  const unused = files.unused(paths).map((file) => {
    const why = hasRequest() ? "the job does not read it, so it is not sent" : "there is no request yet";
    return row(file.name, "Unused", "warn", [fileSize(file.size), why], "Remove", () => {
      files.remove(file);
      draw();
      byId("choose").focus();
    });
  });
  byId("files").replaceChildren(...named, ...unused);
  byId("files-card").hidden = !named.length && !unused.length;
}

// What the user does

/** The picker's files. It is emptied, so that choosing the same file again counts as a change. */
function picked(input) {
  const chosen = [...input.files];
  input.value = "";
  return chosen;
}

byId("choose").onclick = () => byId("any-files").click();
byId("any-files").onchange = ({ target }) => work(() => take(picked(target)));
byId("one-file").onchange = ({ target }) =>
  work(async () => {
    for (const file of picked(target)) files.assign(state.pathToChoose, file, namedPaths());
    await checkAfresh();
  });
byId("check").onclick = byId("check-changes").onclick = () => work(check);
byId("start").onclick = () => work(startJob);
byId("cancel").onclick = () => state.cancel?.();
byId("save").onclick = save;
byId("valuation").onchange = byId("reserves").onchange = () => {
  Object.assign(state, { hasChosenKind: true, findings: [] });
  edited();
};
byId("name").oninput = ({ target }) => {
  editor.text = editor.json.withField("name", target.value.trim() || undefined);
  edited();
};
byId("text").onkeydown = (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey) && hasRequest()) work(check);
};

const carriesFiles = (event) => event.dataTransfer.types.includes("Files");
addEventListener("dragover", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  event.dataTransfer.dropEffect = state.cancel ? "none" : "copy";
  byId("drop").classList.toggle("over", !state.cancel);
});
addEventListener("dragleave", (event) => event.relatedTarget || byId("drop").classList.remove("over"));
addEventListener("drop", (event) => {
  if (!carriesFiles(event)) return;
  event.preventDefault();
  byId("drop").classList.remove("over");
  const dropped = [...event.dataTransfer.files];
  const folder = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).find((it) => it?.isDirectory);
  work(async () => {
    if (folder) throw new Error(`${folder.name} is a folder. Open it, and drop its files.`);
    await take(dropped);
  });
});
addEventListener("beforeunload", (event) => hasEdits() && hasRequest() && event.preventDefault());
addEventListener("pagehide", () => files.deleteUploads());

edited();
