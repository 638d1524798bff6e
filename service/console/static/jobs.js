// The page that lists the user's jobs.

import { failureNotice, send } from "./api.js";
import { button, fill, h } from "./dom.js";
import { percent } from "./job.js";
import { drawTable } from "./table.js";

export function jobsPage(questions) {
  const list = h("div", { "aria-live": "polite" });
  const row = (job) => {
    const question = questions.find(({ isJob, name }) => isJob && name.endsWith(`/${job.kind}`));
    return {
      question: question ? h("a", { href: `#${question.name}?job=${job.id}` }, question.title) : h("span", {}, job.kind),
      status: job.status,
      progress: percent(job),
      submitted: new Date(job.created_at).toLocaleString(),
    };
  };
  const load = async (earlier = [], cursor = null) => {
    try {
      const page = await send(`/v1/jobs?limit=100${cursor === null ? "" : `&cursor=${cursor}`}`);
      const jobs = [...earlier, ...page.jobs];
      const older = page.next_cursor !== null && button("Load older jobs", () => load(jobs, page.next_cursor));
      fill(list, jobs.length ? drawTable("Newest first", jobs.map(row)) : h("p", {}, "There are no jobs yet."), older);
    } catch (failure) {
      fill(list, failureNotice(failure));
    }
  };
  load();
  const intro = h("p", { class: "lead" }, "A simulation goes on when you leave its page. Open one to watch it, cancel it or see its result.");
  return h("div", {}, h("h1", { tabindex: -1 }, "Jobs"), intro, h("div", { class: "card" }, button("Refresh", () => load()), list));
}
