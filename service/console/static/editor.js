// One JSON request, edited in a form or as text. Only the view on screen is ever read.

import { Failure } from "./api.js";
import { button, fill, h, help, newId, notice } from "./dom.js";
import { focusField, mark, unmarkAll, unreadable, watchFaults } from "./faults.js";
import { drawForm } from "./form.js";
import { parse, write, writeCompact } from "./json.js";
import { onLongPaste } from "./lists.js";
import { Slot } from "./slot.js";
import { recall, remember } from "./storage.js";

const TOO_LARGE = "\0";

export class Editor {
  #value;
  #folds = new Map();
  #errors = [];
  #saving;

  constructor(question, onedit) {
    this.question = question;
    this.onedit = onedit;
    this.form = h("div");
    this.syntax = h("p", { class: "fault", id: newId(), role: "alert" });
    this.foldNote = help("Long lists are folded here, and are sent whole. Edit them in the form.");
    this.text = h("textarea", {
      class: "code", rows: 24, wrap: "off", spellcheck: "false", autocapitalize: "off",
      "aria-label": "Request as JSON", "aria-describedby": this.syntax.id, oninput: () => this.#edited(),
    });
    onLongPaste(this.text, (text) => this.#takePaste(text));
    watchFaults(this.form);
    this.json = h("div", {}, this.syntax, this.text, this.foldNote);
    this.tabs = [button("Form", () => this.#showForm()), button("JSON", () => this.#showText())];
    const tabs = h("div", { class: "tabs", role: "group", "aria-label": "Edit as" }, this.tabs);
    this.lost = h("div");
    this.element = h("div", {}, tabs, this.lost, this.form, this.json);
    this.#restore();
    addEventListener("pagehide", () => this.#saving && this.save());
  }

  /** The request. Throws a Failure if the text is not JSON. */
  get value() {
    if (!this.isText) return this.#value;
    try {
      return parse(this.text.value, this.#folds);
    } catch (error) {
      this.syntax.textContent = error.message;
      this.text.setAttribute("aria-invalid", "true");
      this.text.setSelectionRange(error.position, error.position + 1);
      throw new Failure("This is not valid JSON", error.message, 422, [{ pointer: "", detail: error.message }]);
    }
  }

  set value(value) {
    this.#load(value);
    this.#edited();
  }

  /** The call to make. Throws a Failure if an entry cannot be read. */
  call() {
    const { value } = this;
    const errors = this.isText ? [] : unreadable(this.form);
    if (errors.length) throw new Failure("Some entries cannot be read", "", 422, errors);
    return { path: this.question.path, body: writeCompact(value), headers: { "Content-Type": "application/json" }, value };
  }

  /** Returns a function that brings back what is in the editor now, readable or not. */
  checkpoint() {
    const [value, text, folds, isText] = [this.#value, this.text.value, this.#folds, this.isText];
    return () => {
      this.#setView(isText);
      this.#load(value);
      [this.text.value, this.#folds] = [text, folds];
      this.#edited();
    };
  }

  reset() {
    this.value = this.question.example;
  }

  showErrors(errors) {
    this.#errors = errors;
    unmarkAll(this.form);
    if (!this.isText) errors.forEach((error) => mark(this.form, error));
  }

  focus(pointer) {
    if (this.isText && (!pointer || !this.#showForm())) this.text.focus();
    else focusField(this.form, pointer);
  }

  #load(value) {
    this.#value = value;
    if (this.isText) {
      this.#folds = new Map();
      this.text.value = write(value, { folds: this.#folds });
      this.foldNote.hidden = !this.#folds.size;
      return;
    }
    const set = (changed) => {
      this.#value = changed;
      this.#edited();
    };
    fill(this.form, drawForm(this.question.schema, new Slot(() => this.#value, set)));
  }

  #setView(isText) {
    this.isText = isText;
    this.form.hidden = isText;
    this.json.hidden = !isText;
    this.tabs.forEach((tab, index) => tab.setAttribute("aria-pressed", String(isText === (index === 1))));
  }

  #showText() {
    if (this.isText) return;
    this.#setView(true);
    this.#load(this.#value);
  }

  /** Text that is not JSON stays on screen, with its fault. */
  #showForm() {
    if (!this.isText) return true;
    let value;
    try {
      value = this.value;
    } catch {
      this.text.focus();
      return false;
    }
    this.#setView(false);
    this.#load(value);
    this.showErrors(this.#errors.length ? this.#errors : unreadable(this.form));
    return true;
  }

  #takePaste(text) {
    try {
      this.value = parse(text, this.#folds);
      return true;
    } catch {
      return false;
    }
  }

  #edited() {
    this.isFresh = false;
    fill(this.lost);
    this.#errors = [];
    this.syntax.textContent = "";
    this.text.removeAttribute("aria-invalid");
    clearTimeout(this.#saving);
    this.#saving = setTimeout(() => this.save(), 1000);
    this.onedit();
  }

  /** Keep the request over a reload. */
  save() {
    this.isFresh = false;
    this.#saving = null;
    let draft = this.isText ? this.text.value : writeCompact(this.#value ?? null);
    if (this.isText) this.#folds.forEach((list, name) => (draft = draft.replaceAll(`"${name}"`, () => writeCompact(list))));
    const name = `draft ${this.question.name}`;
    if (!remember(name, draft)) remember(name, TOO_LARGE);
  }

  #restore() {
    const draft = recall(`draft ${this.question.name}`);
    this.isFresh = draft === null || draft === TOO_LARGE;
    if (draft === TOO_LARGE) this.lost.append(notice("warning", "Your request was too large to keep over a reload."));
    this.#setView(false);
    try {
      this.#load(this.isFresh ? this.question.example : parse(draft));
    } catch {
      this.#setView(true);
      this.foldNote.hidden = true;
      this.text.value = draft;
    }
  }
}
