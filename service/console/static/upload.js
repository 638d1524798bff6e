// The editor of a question whose body is a file, and whose options go in the query.

import { Failure } from "./api.js";
import { button, fill, h } from "./dom.js";
import { focusField, mark, unmarkAll, unreadable, watchFaults } from "./faults.js";
import { drawForm } from "./form.js";
import { row } from "./inputs.js";
import { formatNumber } from "./numbers.js";
import { Slot } from "./slot.js";
import { download } from "./transfer.js";

// Of the many options, these change the answer; the rest only help to read an odd file.
const IN_VIEW = ["threshold", "years", "amount_column", "date_column"];

export class Upload {
  constructor(question, onedit) {
    this.question = question;
    this.onedit = onedit;
    this.example = new File([question.example], "example-claims.csv", { type: "text/csv" });
    this.chosen = h("p", { class: "chosen", role: "status" });
    this.input = h("input", { type: "file", onchange: () => this.input.files[0] && this.#choose(this.input.files[0]) });
    const schema = { description: "CSV, TSV or XLSX, with a column of amounts and, for the arrival rate, one of dates." };
    this.options = h("div");
    const picker = row({ slot: { pointer: "" }, title: "Claims file", schema }, this.input, this.chosen);
    this.element = h("div", {}, picker, this.options);
    watchFaults(this.element);
    this.#load(this.example, {});
  }

  call() {
    const errors = unreadable(this.element);
    if (errors.length) throw new Failure("Some entries cannot be read", "", 422, errors);
    const query = String(new URLSearchParams(this.value));
    const headers = { "Content-Type": "application/octet-stream" };
    return { path: this.question.path + (query && `?${query}`), body: this.file, headers, value: this.value };
  }

  checkpoint() {
    const { file, value } = this;
    return () => {
      this.#load(file, value);
      this.onedit();
    };
  }

  reset() {
    this.#load(this.example, {});
    this.onedit();
  }

  showErrors(errors) {
    unmarkAll(this.element);
    errors.forEach((error) => mark(this.element, error));
  }

  focus(pointer) {
    focusField(this.element, pointer);
  }

  #choose(file) {
    this.#show(file);
    this.onedit();
  }

  #show(file) {
    this.file = file;
    this.input.value = ""; // So that the same file can be chosen again after it is mended.
    const save = file === this.example && button("Download it", () => download(file, file.name), { class: "link" });
    fill(this.chosen, "Using ", h("strong", {}, file.name), ` (${formatNumber(file.size)} bytes). `, save);
  }

  #load(file, value) {
    this.#show(file);
    this.value = value;
    const set = (changed) => {
      this.value = changed;
      this.onedit();
    };
    fill(this.options, drawForm({ ...this.question.schema, inView: IN_VIEW }, new Slot(() => this.value, set)));
  }
}
