// Following one job: its progress, its estimate so far, and cancelling it.

import { failureNotice, send } from "./api.js";
import { announce, button, fill, h, notice } from "./dom.js";
import { drawResult } from "./result.js";
import { label } from "./schema.js";

const PAUSE_MS = 300;
const RETRY_MS = 2000;
const SLOW_START_MS = 3000;
const SLOW_START = {
  queued: "The job waits for a free worker.",
  running: "The first simulation of a kind on a new installation compiles its code, which can take a minute.",
};

export const jobPath = (id) => `/v1/jobs/${encodeURIComponent(id)}`;
export const isActive = (job) => job.status === "queued" || job.status === "running";
export const percent = (job) => `${Math.floor(100 * job.progress)}%`;

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export const drawPartial = (job, schema) => job.partial_result && [
  notice("info", h("strong", {}, "Partial result"), h("p", {}, "This is the estimate so far, not the final answer.")),
  drawResult(job.partial_result, schema),
];

/** Shows the job in `element` until it ends, and resolves to it then. A lost connection is tried again. */
export async function follow(job, schema, element, signal) {
  if (!isActive(job)) return job;
  const [state, trouble, partial] = [h("span"), h("div", { role: "alert" }), h("div")];
  const [hint, since] = [h("p", { class: "help" }), performance.now()];
  const bar = h("progress", { max: 1, "aria-label": "Progress of the job" });
  const cancel = () => {
    fill(trouble, notice("info", "Cancelling…"));
    send(jobPath(job.id), { method: "DELETE" }).catch((failure) =>
      fill(trouble, failureNotice(failure, h("p", {}, "The job was not cancelled."))));
  };
  fill(element, h("div", { class: "job" }, state, bar, button("Cancel the job", cancel)), hint, trouble, partial);
  let [drawn, spoken, isLost] = [null, null, false];
  while (isActive(job)) {
    bar.value = job.progress;
    state.textContent = `${label(job.status)}, ${percent(job)}`;
    hint.textContent = !job.progress && performance.now() - since > SLOW_START_MS ? SLOW_START[job.status] : "";
    const stage = `${job.status} ${Math.floor(4 * job.progress)}`;
    if (stage !== spoken) announce(element, `The job is ${job.status}, ${percent(job)}.`);
    spoken = stage;
    if (job.progress !== drawn && !partial.contains(document.activeElement)) {
      fill(partial, drawPartial(job, schema));
      drawn = job.partial_result && job.progress;
    }
    await pause(isLost ? RETRY_MS : PAUSE_MS);
    try {
      job = await send(jobPath(job.id), { headers: { Prefer: "wait=1" }, signal });
      if (isLost) fill(trouble);
      isLost = false;
    } catch (failure) {
      if (!failure.isPassing) throw failure;
      if (!isLost) fill(trouble, failureNotice(failure, h("p", {}, "The console keeps asking for the job.")));
      isLost = true;
    }
  }
  return job;
}
