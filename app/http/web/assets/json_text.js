// A JSON text, and where its values stand in it. Changes are spliced in, so the layout and every digit are kept.
//
// A place is {from, start, end}, as offsets into the text: the value runs from `start` to `end`, and `from` is where
// its key begins. A text that is not JSON, as while someone types, gives fewer places and no error.

const TOKEN = /\s*("[^"\\\n]*(?:\\.[^"\\\n]*)*"|[{}[\]:,]|[^\s{}[\]:,]+)/y;
const LINE_CHARACTERS = 90;

const pointerStep = (key) => `/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`;

class JsonText {
  #members = new Map();

  constructor(text) {
    this.text = text;
    const first = this.#token(0);
    this.root = first && { from: first.start, start: first.start, end: text.length };
  }

  /** Whether the service can parse it. It takes NaN and Infinity too, and then refuses them at their places. */
  get isJson() {
    try {
      JSON.parse(this.text.replace(/\b(NaN|Infinity)\b/g, "0"));
      return true;
    } catch {
      return false;
    }
  }

  /** The places in an object or a list, each with its `key`. A list's keys are "0", "1" and so on. */
  members(place) {
    if (!place || !"{[".includes(this.text[place.start])) return [];
    if (!this.#members.has(place.start)) this.#members.set(place.start, [...this.#scan(place)]);
    return this.#members.get(place.start);
  }

  member(place, key) {
    return this.members(place).find((member) => member.key === key);
  }

  /** The text at a place, if it holds a JSON string. */
  string(place) {
    try {
      return place && this.text[place.start] === '"' ? JSON.parse(this.#source(place)) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Each {pointer, place} at a path of keys, in which "*" stands for any key. */
  matching(path, place = this.root, pointer = "") {
    if (!path.length) return [{ pointer, place }];
    if (this.text[place?.start] !== "{") return [];
    return this.members(place)
      .filter(({ key }) => path[0] === "*" || path[0] === key)
      .flatMap((member) => this.matching(path.slice(1), member, pointer + pointerStep(member.key)));
  }

  /** The deepest place on the way of the JSON pointer that `words` begins with. A missing field gives its object. */
  locate(words) {
    let found = null;
    for (let rest = words; ; ) {
      const [member] = this.members(found ?? this.root)
        .filter(({ key }) => rest.startsWith(pointerStep(key)))
        .filter(({ key }) => /^($|[/\s:,.;)])/.test(rest.slice(pointerStep(key).length)))
        .sort((one, other) => other.key.length - one.key.length);
      if (!member) return found;
      found = member;
      rest = rest.slice(pointerStep(member.key).length);
    }
  }

  /** The first member whose object has had its key before. */
  repeated(place = this.root) {
    const keys = new Set();
    for (const member of this.members(place)) {
      const found = keys.has(member.key) ? member : this.repeated(member);
      if (found) return found;
      keys.add(member.key);
    }
    return null;
  }

  /** The token at a line and a column, both from 1. */
  at(line, column) {
    let offset = 0;
    for (let passed = 1; passed < line; passed++) offset = this.text.indexOf("\n", offset) + 1 || this.text.length;
    const end = this.text.length;
    const token = this.#token(Math.min(offset + column - 1, end)) ?? { start: Math.max(end - 1, 0), end };
    return { from: token.start, start: token.start, end: token.end };
  }

  /** The line of an offset, from 1. */
  line(offset) {
    let line = 1;
    for (let at = this.text.indexOf("\n"); at >= 0 && at < offset; at = this.text.indexOf("\n", at + 1)) line++;
    return line;
  }

  /** The text, with each {place, value} put in. */
  replaced(changes) {
    return changes
      .toSorted((one, other) => other.place.start - one.place.start)
      .reduce((text, { place, value }) => spliced(text, place.start, place.end, JSON.stringify(value)), this.text);
  }

  /** The text, with a field of the outermost object set, or removed if `value` is undefined. A new one comes first. */
  withField(key, value) {
    const members = this.members(this.root);
    const index = members.findIndex((member) => member.key === key);
    const [before, place, after] = [members[index - 1], members[index], members[index + 1]];
    if (index >= 0 && value !== undefined) return this.replaced([{ place, value }]);
    if (index >= 0 && after) return spliced(this.text, place.from, after.from, "");
    if (index >= 0) return spliced(this.text, before?.end ?? place.from, place.end, "");
    if (value === undefined || this.text[this.root?.start] !== "{") return this.text;
    const inside = this.root.start + 1;
    const indent = this.text.slice(inside, members[0]?.from ?? inside);
    const field = `${indent}${JSON.stringify(key)}: ${JSON.stringify(value)}${members.length ? "," : ""}`;
    return spliced(this.text, inside, inside, field);
  }

  /** The same JSON, with a line for each member of whatever is too long for one. */
  laidOut(place = this.root, indent = "") {
    const members = this.members(place);
    const isFlatList = this.text[place.start] === "[" && !members.some((member) => this.members(member).length);
    if (!members.length || isFlatList || place.end - place.from + indent.length <= LINE_CHARACTERS) {
      return this.#source(place);
    }
    const inner = `${indent}  `;
    const lines = members.map((item) => inner + this.text.slice(item.from, item.start) + this.laidOut(item, inner));
    return `${this.text[place.start]}\n${lines.join(",\n")}\n${indent}${this.text[place.start] === "{" ? "}" : "]"}`;
  }

  #source(place) {
    return this.text.slice(place.start, place.end);
  }

  #token(offset) {
    TOKEN.lastIndex = offset;
    const text = TOKEN.exec(this.text)?.[1];
    return text === undefined ? null : { text, start: TOKEN.lastIndex - text.length, end: TOKEN.lastIndex };
  }

  *#scan(place) {
    const isObject = this.text[place.start] === "{";
    let token = this.#token(place.start + 1);
    for (let index = 0; token && !"}]".includes(token.text); index++) {
      const key = isObject ? this.string(token) : String(index);
      const colon = isObject ? this.#token(token.end) : null;
      const value = isObject ? colon?.text === ":" && this.#token(colon.end) : token;
      if (key === undefined || !value) return;
      const end = this.#endOf(value);
      yield { key, from: token.start, start: value.start, end };
      token = this.#token(end);
      if (token?.text === ",") token = this.#token(token.end);
    }
  }

  /** Where the value ends that begins with this token. */
  #endOf(first) {
    let depth = 0;
    for (let token = first; token; token = this.#token(token.end)) {
      if (token.text === "{" || token.text === "[") depth++;
      if (token.text === "}" || token.text === "]") depth--;
      if (depth <= 0) return token.end;
    }
    return this.text.length;
  }
}

function spliced(text, start, end, inserted) {
  return text.slice(0, start) + inserted + text.slice(end);
}
