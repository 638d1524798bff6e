// The answer to one question. Each run takes the panel over, and what an earlier run still receives is dropped.

import { Failure, failureNotice, send, sentence } from "./api.js";
import { announce, button, fill, h, notice } from "./dom.js";
import { place } from "./faults.js";
import { drawPartial, follow, jobPath, percent } from "./job.js";
import { parse, write } from "./json.js";
import { drawResult } from "./result.js";
import { download } from "./transfer.js";

const [CSV, SVG] = ["text/csv", "image/svg+xml"];
const MOST_ERRORS = 20;

export class Answer {
  #run = new AbortController();
  #chartUrl;
  #hasContent = false;

  /** `present(result, parts)` may draw a result in its own way. */
  constructor(question, editor, present) {
    this.question = question;
    this.editor = editor;
    this.present = present ?? ((result, parts) => drawResult(result, question.resultSchema, parts));
    this.heading = h("h2", { tabindex: -1 }, "Answer");
    this.outdated = h("div", { role: "status" });
    this.body = h("div", {}, h("p", { class: "empty" }, "Run the request to see its answer here."));
    const attributes = { class: `card answer${question.takesFile ? " long" : ""}`, "aria-label": "Answer" };
    this.element = h("section", attributes, this.heading, this.outdated, this.body);
  }

  /** The request in the editor is no longer the one answered. */
  outdate(...actions) {
    if (!this.#hasContent || this.outdated.firstChild) return;
    const text = h("p", {}, "What is shown here belongs to an earlier request. Run again to answer the present one.");
    fill(this.outdated, notice("warning", h("strong", {}, "The request has changed"), text, actions));
    this.body.classList.add("outdated");
  }

  /** The editor holds the request that is answered. */
  refresh() {
    fill(this.outdated);
    this.body.classList.remove("outdated");
  }

  /** Answer what is in the editor. `onjob` is told of the job, if there is one. */
  run(onjob) {
    return this.#takeOver(async (signal) => {
      this.editor.showErrors([]);
      const { path, body, headers, value } = this.editor.call();
      const ask = (options) => send(path, { method: "POST", body, headers, ...options });
      const reply = await ask({ signal });
      signal.throwIfAborted();
      if (!this.question.isJob) return this.#showResult(reply, ask, signal, value);
      onjob(reply);
      return this.#showJob(reply, signal);
    });
  }

  open(id, onjob) {
    return this.#takeOver(async (signal) => {
      const reply = await send(jobPath(id), { accept: "application/json", signal });
      const job = parse(await reply.text()); // Its request may hold a seed that a float cannot.
      signal.throwIfAborted();
      if (!this.question.name.endsWith(`/${job.kind}`)) throw new Failure("Not this question's job", "Open it from Jobs.", 404);
      onjob(job);
      return this.#showJob(job, signal);
    });
  }

  /** Withdraw the answer, and any that is on its way. */
  clear(text) {
    this.#run.abort();
    this.#run = new AbortController();
    this.#hasContent = false;
    URL.revokeObjectURL(this.#chartUrl);
    this.refresh();
    this.#show(h("p", { class: "empty" }, text));
  }

  async #takeOver(work) {
    this.clear("Working…");
    this.#hasContent = true;
    announce(this.element, "Working…");
    const { signal } = this.#run;
    try {
      await work(signal);
    } catch (failure) {
      if (!signal.aborted) this.#showFailure(failure);
    }
  }

  #show(...children) {
    const hadFocus = this.body.contains(document.activeElement);
    fill(this.body, children);
    if (hadFocus) this.heading.focus();
  }

  #showFailure(failure, ...more) {
    const errors = failure.errors ?? [];
    const item = ({ pointer, detail }) =>
      h("li", {}, pointer && [button(place(pointer), () => this.editor.focus(pointer), { class: "link" }), ": "], detail);
    const rest = errors.length > MOST_ERRORS && h("li", {}, `and ${errors.length - MOST_ERRORS} more`);
    const list = h("ul", {}, errors.slice(0, MOST_ERRORS).map(item), rest);
    this.#show(errors.length ? notice("error", h("strong", {}, failure.title), list) : failureNotice(failure), more);
    announce(this.element, `${failure.title}. ${errors[0]?.detail ?? failure.message}`);
    if (!errors.length || this.outdated.firstChild) return;
    this.editor.showErrors(errors);
    if (this.element.isConnected) this.editor.focus(this.editor.isText ? "" : errors[0].pointer);
  }

  async #showJob(first, signal) {
    const { resultSchema } = this.question;
    const job = await follow(first, resultSchema, this.body, signal);
    signal.throwIfAborted();
    if (job.status === "succeeded") {
      this.#showResult(job.result, (options) => send(`${jobPath(job.id)}/result`, options), signal);
    } else if (job.status === "failed") {
      this.#showFailure(new Failure("The job failed", sentence(job.problem.detail), job.problem.status, job.problem.errors ?? []));
    } else {
      const title = `The job was cancelled at ${percent(job)}`;
      const advice = h("p", {}, "Run the same request again to resume it.");
      this.#show(notice("warning", h("strong", {}, title), advice), drawPartial(job, resultSchema));
      announce(this.element, title);
    }
  }

  /** `ask({accept})` fetches the same result in another format. */
  #showResult(result, ask, signal, request) {
    const { formats, name } = this.question;
    const trouble = h("div", { role: "alert" });
    const saver = (text, extension, get) => button(text, async () => {
      fill(trouble);
      try {
        download(await get(), `${name.replaceAll("/", "-")}.${extension}`);
      } catch (failure) {
        fill(trouble, failureNotice(failure));
      }
    });
    const json = () => new Blob([write(result)], { type: "application/json" });
    const downloads = h("div", { class: "actions" },
      formats.includes(CSV) && saver("Download CSV", "csv", () => ask({ accept: CSV })),
      saver("Download JSON", "json", json));
    const chart = formats.includes(SVG) && h("figure");
    const drawChart = async () => {
      fill(chart, h("p", { class: "empty" }, "Drawing the chart…"));
      try {
        const svg = await ask({ accept: SVG, signal });
        signal.throwIfAborted();
        this.#chartUrl = URL.createObjectURL(svg);
        const image = h("img", { src: this.#chartUrl, alt: `Chart: ${this.question.title}. Its figures are in the table.` });
        fill(chart, image);
        downloads.append(saver("Download chart", "svg", () => svg));
      } catch (failure) {
        if (failure.status === 406) chart.remove();
        else fill(chart, failureNotice(failure, button("Try the chart again", drawChart)));
      }
    };
    this.#show(this.present(result, { chart: [chart, downloads, trouble], request }));
    const count = result.warnings?.length;
    announce(this.element, `The answer is ready${count ? `, with ${count} warning${count > 1 ? "s" : ""}` : ""}.`);
    if (chart) drawChart();
  }
}
