// The request as text. A <textarea> lies over a copy of its lines, which has their numbers and marks the findings.

const EDITED_CHARACTERS = 200_000; // a longer request would make each keystroke slow, and is only held

class Editor {
  json = new JsonText("");
  #area = byId("text");
  #copy = byId("lines");
  #marks = [];
  #toldAt = 0; // the offset whose line's findings are repeated below the text

  constructor(onEdit) {
    this.#area.addEventListener("input", () => {
      this.#take(this.#area.value);
      this.#toldAt = this.#area.selectionStart;
      onEdit();
    });
    for (const event of ["keyup", "click", "focus", "select"]) {
      this.#area.addEventListener(event, () => this.#tellAt(this.#area.selectionStart));
    }
    this.#draw();
  }

  get isShown() {
    return this.json.text.length <= EDITED_CHARACTERS;
  }

  set text(text) {
    this.#take(text.replace(/\r\n?/g, "\n")); // as a <textarea> would
    this.#area.value = this.isShown ? this.json.text : "";
  }

  /** Each mark is {place, kind, message}. */
  mark(marks) {
    this.#marks = marks.map((mark) => ({ ...mark, ...this.#extent(mark.place) }));
    this.#marks.sort((one, other) => one.from - other.from);
    this.#area.ariaInvalid = marks.some((mark) => mark.kind === "fault");
    this.#draw();
  }

  /** Bring a place into view. With `select`, also put the caret there. */
  reveal(place, select) {
    if (!this.isShown) return;
    const line = this.#copy.children[this.json.line(place.from) - 1];
    const pane = byId("pane");
    if (select) {
      const { from, to } = this.#extent(place);
      const isPlainValue = to === place.end && !"{[".includes(this.json.text[place.start]);
      this.#area.setSelectionRange(isPlainValue ? place.start : from, isPlainValue ? to : from);
      this.#area.focus({ preventScroll: true });
      byId("editor").scrollIntoView({ block: "nearest" });
    }
    pane.scrollTop = line.offsetTop - pane.clientHeight / 3;
    this.#tellAt(place.from);
  }

  #take(text) {
    this.json = new JsonText(text);
    this.#marks = [];
    byId("pane").hidden = !this.isShown;
    byId("too-long").hidden = this.isShown;
  }

  /** A place is marked as far as the end of its first line. */
  #extent(place) {
    const lineEnd = this.json.text.indexOf("\n", place.from + 1);
    return { from: place.from, to: lineEnd < 0 ? place.end : Math.min(place.end, lineEnd) };
  }

  /** Only the lines that differ from those on the page are made anew, so that a keystroke costs little. */
  #draw() {
    let start = 0;
    const lines = (this.isShown ? this.json.text.split("\n") : []).map((text) => {
      const line = { text, start, end: start + text.length, marks: this.#marksOn(start, start + text.length) };
      start = line.end + 1;
      return line;
    });
    const drawn = [...this.#copy.children];
    // Add or remove lines where the texts first differ, which is where an edit did.
    const edited = lines.findIndex((line, index) => line.text !== drawn[index]?.textContent);
    const at = edited < 0 ? lines.length : edited;
    for (const old of drawn.slice(at, at + Math.max(drawn.length - lines.length, 0))) old.remove();
    for (let count = drawn.length; count < lines.length; count++) {
      this.#copy.insertBefore(element("div"), drawn[at] ?? null);
    }
    [...this.#copy.children].forEach((old, index) => {
      const line = lines[index];
      if (line.marks.length || old.className || old.textContent !== line.text) old.replaceWith(this.#line(line));
    });
    this.#tellAt(this.#toldAt);
  }

  #line({ start, end, marks }) {
    const line = element("div");
    let drawn = start;
    for (const mark of marks) {
      const [from, to] = [Math.max(mark.from, drawn), Math.min(mark.to, end)];
      line.classList.add(mark.kind);
      if (from >= to) continue;
      line.append(this.json.text.slice(drawn, from));
      line.append(element("mark", { className: mark.kind }, this.json.text.slice(from, to)));
      drawn = to;
    }
    line.append(this.json.text.slice(drawn, end));
    return line;
  }

  #marksOn(start, end) {
    return this.#marks.filter((mark) => start <= mark.from && mark.from <= end);
  }

  /** Repeat what was found on an offset's line, since on a phone the list is out of sight. */
  #tellAt(caret) {
    this.#toldAt = caret;
    const text = this.json.text;
    const start = text.slice(0, caret).lastIndexOf("\n") + 1;
    const marks = this.isShown ? this.#marksOn(start, `${text}\n`.indexOf("\n", caret)) : [];
    const told = marks.slice(0, 2).map((mark) => element("p", { className: mark.kind }, mark.message));
    byId("at-caret").replaceChildren(...told);
  }
}
