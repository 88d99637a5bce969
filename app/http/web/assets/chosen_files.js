// The files that the user has chosen, which of them each name in the request stands for, and their uploads.

const EXCERPT_FILE_BYTES = 2e7;
const EXCERPT_CHARACTERS = 240;

/** A browser tells no folder, so a path is matched by its last part. */
const baseName = (path) => path.split(/[/\\]/).at(-1).normalize();

/** A request may also name a file that is on the service already. */
const isUploadId = (path) => /^[0-9a-f]{32}$/.test(path);

/** Something that the user must mend in the file that the request calls `path`. */
class FileFault extends Error {
  constructor(path, message) {
    super(message);
    this.path = path;
  }
}

class ChosenFiles {
  #address;
  #byName = new Map();
  #byPath = new Map(); // those chosen for one path of the request, whatever they are called
  #uploads = new Map(); // File -> {id, lastModified}

  constructor(address) {
    this.#address = address;
  }

  /** Take a file, in place of the one for the path of its name, or else of any other of its name. */
  add(file, paths) {
    const name = baseName(file.name);
    const named = paths.filter((path) => baseName(path).toLowerCase() === name.toLowerCase());
    const held = [...this.#byPath].filter(([, other]) => baseName(other.name) === name).map(([path]) => path);
    const meant = named.length ? named : held;
    if (meant.length === 1 && this.#byPath.has(meant[0])) return this.assign(meant[0], file, paths);
    this.remove(this.#byName.get(name));
    this.#byName.set(name, file);
  }

  /** Take a file for this path of the request, in place of the one it had. */
  assign(path, file, paths) {
    this.remove(this.fileFor(path, paths));
    this.#byPath.set(path, file);
  }

  remove(file) {
    for (const held of [this.#byName, this.#byPath]) {
      for (const [key, other] of held) if (other === file) held.delete(key);
    }
    this.#deleteUpload(file);
  }

  /** Forget which file was chosen for which path: another request may mean something else by it. */
  unassign() {
    for (const file of [...this.#byPath.values()]) this.remove(file);
  }

  /** Whether another of the request's paths ends in the same name, so that only the user can tell them apart. */
  isAmbiguous(path, paths) {
    return paths.some((other) => other !== path && baseName(other).toLowerCase() === baseName(path).toLowerCase());
  }

  /** The file for one of the request's paths, if it has one. Case counts only where it tells two files apart. */
  fileFor(path, paths) {
    if (this.#byPath.has(path) || this.isAmbiguous(path, paths)) return this.#byPath.get(path);
    const alike = [...this.#byName].filter(([name]) => name.toLowerCase() === baseName(path).toLowerCase());
    return this.#byName.get(baseName(path)) ?? (alike.length === 1 ? alike[0][1] : undefined);
  }

  unused(paths) {
    const used = paths.map((path) => this.fileFor(path, paths));
    return [...this.#byName.values(), ...this.#byPath.values()].filter((file) => !used.includes(file));
  }

  /** The id of the file's upload. One from an earlier check serves, unless it has expired or the file has changed. */
  async upload(path, file, options) {
    const earlier = this.#uploads.get(file);
    if ((await hasChanged(file)) || (earlier && earlier.lastModified !== file.lastModified)) {
      this.remove(file);
      throw new FileFault(path, "The file has been changed or moved since you chose it. Choose it again.");
    }
    if (!file.size) throw new FileFault(path, "The file is empty.");
    if (earlier && (await this.#isStored(earlier.id, options.signal))) return earlier.id;
    try {
      const headers = { "Content-Type": "application/octet-stream" };
      const { id } = await call("POST", this.#address, { ...options, body: file, headers });
      this.#uploads.set(file, { id, lastModified: file.lastModified });
      return id;
    } catch (error) {
      throw error.status === 413 ? new FileFault(path, error.message) : error;
    }
  }

  /** A job that has been accepted keeps what it needs. */
  deleteUploads() {
    for (const file of [...this.#uploads.keys()]) this.#deleteUpload(file);
  }

  async #isStored(id, signal) {
    try {
      return Boolean(await call("GET", `${this.#address}/${id}`, { signal }));
    } catch (error) {
      if (error.status === 404) return false;
      throw error;
    }
  }

  /** The call may outlast the page. If it fails, the upload expires like any other. */
  #deleteUpload(file) {
    if (!this.#uploads.has(file)) return;
    const address = `${location.origin}${this.#address}/${this.#uploads.get(file).id}`;
    this.#uploads.delete(file);
    fetch(address, { method: "DELETE", keepalive: true }).catch(() => {});
  }
}

/** A browser refuses to read a file that was saved again after it was chosen. */
async function hasChanged(file) {
  try {
    await file.slice(0, 1).arrayBuffer();
    return false;
  } catch {
    return true;
  }
}

/** A file's text, from UTF-8, or UTF-16 with its mark. Null if it is neither. */
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return null;
  }
}

/** The rows of a text file, cut short. None if a row may be more than a line, since then a wrong one might be shown. */
async function rowsOf(file) {
  if (file.size > EXCERPT_FILE_BYTES) return [];
  const text = (await textOf(file).catch(() => null)) ?? "";
  const lines = /^\s*<|\0/.test(text) ? [] : text.split(/\r\n|\r|\n/);
  if (lines.some((line) => line.split('"').length % 2 === 0)) return [];
  return lines.map((line) => (line.length > EXCERPT_CHARACTERS ? `${line.slice(0, EXCERPT_CHARACTERS)}…` : line));
}
