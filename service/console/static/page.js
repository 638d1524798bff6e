// The page of one question: its request beside its answer.

import { adopt } from "./adopt.js";
import { Answer } from "./answer.js";
import { failureNotice } from "./api.js";
import { button, fill, h, notice, prose } from "./dom.js";
import { Editor } from "./editor.js";
import { place } from "./faults.js";
import { isObject } from "./json.js";
import { asCurl, asPython } from "./snippets.js";
import { recall, remember } from "./storage.js";
import { copy } from "./transfer.js";
import { Upload } from "./upload.js";

const LONGEST_PREVIEW = 20_000;

export class Page {
  #jobId = null;
  #edits = 0;

  constructor(question, present) {
    this.question = question;
    this.editor = new (question.takesFile ? Upload : Editor)(question, () => this.#edited());
    this.answer = new Answer(question, this.editor, present);
    this.note = h("div", { tabindex: -1 });
    this.snippet = h("div", { role: "status" });
    const onsubmit = (event) => {
      event.preventDefault();
      this.#run();
    };
    const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && onsubmit(event);
    const reset = () => this.#replace(() => this.editor.reset(), h("p", {}, "The request is the example again."));
    const form = h("form", { class: "card request", "aria-label": "Request", novalidate: true, onsubmit, onkeydown },
      h("h2", {}, "Request"), this.note, this.editor.element,
      h("div", { class: "actions run" },
        h("button", { class: "primary", title: "Ctrl+Enter" }, "Run"),
        button("Reset to the example", reset)),
      h("div", { class: "actions" },
        button("Copy as curl", () => this.#copy(asCurl), { class: "link" }),
        button("Copy as Python", () => this.#copy(asPython), { class: "link" })),
      this.snippet);
    this.element = h("div", {},
      h("h1", { tabindex: -1 }, question.title),
      h("p", { class: "lead" }, prose(question.description), " ", h("code", { class: "route" }, `POST ${question.path}`)),
      h("div", { class: "columns" }, form, this.answer.element));
  }

  get hash() {
    return `#${this.question.name}${this.#jobId ? `?job=${encodeURIComponent(this.#jobId)}` : ""}`;
  }

  /** Show a job that the address names. Its request goes into the editor, unless that would overwrite a draft. */
  openJob(id) {
    if (!this.question.isJob) return;
    this.#jobId = id;
    this.answer.open(id, (job) => {
      if (!this.editor.isFresh && recall(this.#jobMemo) === id) return;
      const load = () => {
        this.editor.value = job.request;
        remember(this.#jobMemo, id);
        this.answer.refresh();
      };
      if (this.editor.isFresh) return load();
      const text = h("p", {}, "This is the job's request.");
      this.answer.outdate(button("Load the job's request", () => this.#replace(load, text)));
    });
  }

  useFit(fit) {
    let current;
    try {
      current = this.editor.value;
    } catch {
      // Text that is not JSON gives way to the example, and Undo brings it back.
    }
    const { request, notes } = adopt(this.question, isObject(current) ? current : this.question.example, fit);
    const item = ({ pointer, text }) =>
      h("li", {}, button(place(pointer), () => this.editor.focus(pointer), { class: "link" }), `: ${text}.`);
    this.#replace(() => (this.editor.value = request), [
      h("strong", {}, `The claims are now your file's: ${fit.name}`),
      h("p", {}, "Money is in the file's unit and time in years. Check these before you run:"),
      h("ul", {}, notes.map(item)),
    ]);
    this.#jobId = null;
    this.answer.clear("Check the request, then run it.");
  }

  /** The name under which the tab remembers the job whose request is in the editor. */
  get #jobMemo() {
    return `job ${this.question.name}`;
  }

  #edited() {
    this.#edits += 1;
    remember(this.#jobMemo, null);
    fill(this.snippet);
    this.note.querySelector(".undo")?.remove(); // It would take this edit away too.
    this.answer.outdate();
  }

  /** Replace the whole request, saying so and offering the way back. */
  #replace(change, explanation) {
    const restore = this.editor.checkpoint();
    change();
    const close = () => {
      fill(this.note);
      this.note.focus();
    };
    const undo = () => {
      restore();
      close();
    };
    const actions = h("div", { class: "actions" }, button("Undo", undo, { class: "undo" }), button("Dismiss", close));
    fill(this.note, notice("info", explanation, actions));
    this.note.focus();
  }

  #setJob(id) {
    this.#jobId = id;
    if (this.element.isConnected) history.replaceState(null, "", this.hash);
  }

  #run() {
    const edits = this.#edits;
    this.#setJob(null);
    this.answer.run((job) => {
      this.#setJob(job.id);
      this.editor.save();
      if (edits === this.#edits) remember(this.#jobMemo, job.id);
    });
    if (this.editor.element.querySelector("[aria-invalid]")) return;
    // Beside the form the answer is in view already; below it, the user must be taken there.
    const { element, heading } = this.answer;
    const isBelow = element.offsetLeft === element.previousSibling.offsetLeft;
    if (isBelow) heading.focus({ preventScroll: true });
    if (isBelow || element.getBoundingClientRect().top < 0) element.scrollIntoView();
  }

  async #copy(render) {
    let text;
    try {
      text = render(this.question, this.editor.call());
    } catch (failure) {
      this.editor.showErrors(failure.errors ?? []);
      fill(this.snippet, failureNotice(failure, h("p", {}, "Nothing was copied.")));
      return;
    }
    const isCopied = await copy(text);
    const box = h("textarea", { class: "code", readonly: true, rows: 10, wrap: "off", "aria-label": "The call", "aria-live": "off" }, text);
    const outcome = isCopied ? "Copied to the clipboard." : "The browser refused to copy. Copy the selected text.";
    fill(this.snippet, h("p", { class: "help" }, outcome), (!isCopied || text.length <= LONGEST_PREVIEW) && box);
    if (!isCopied) {
      box.focus();
      box.select();
    }
  }
}
