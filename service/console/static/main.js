// The start: the list of questions, and the page that the address names.

import { failureNotice } from "./api.js";
import { button, fill, h, notice } from "./dom.js";
import { drawFits } from "./fits.js";
import { jobsPage } from "./jobs.js";
import { Page } from "./page.js";
import { label, loadQuestions } from "./schema.js";

const main = document.querySelector("main");
const [menu, list] = [document.getElementById("menu"), document.getElementById("questions")];
const pages = new Map();
let questions = [];

const focusTitle = () => main.querySelector("h1")?.focus();
const setMenu = (isOpen) => menu.setAttribute("aria-expanded", String(isOpen));

function pageOf(question) {
  const present = (result, parts) => drawFits(result, question.resultSchema, parts, questions, useFit);
  if (!pages.has(question)) pages.set(question, new Page(question, question.resultSchema.properties?.fits && present));
  return pages.get(question);
}

function useFit(question, fit) {
  history.pushState(null, "", `#${question.name}`);
  navigate();
  pageOf(question).useFit(fit);
}

function navigate() {
  const [name, query] = location.hash.slice(1).split("?");
  const question = questions.find((candidate) => (name ? candidate.name === name : !candidate.takesFile));
  if (question) {
    const page = pageOf(question);
    const job = new URLSearchParams(query).get("job");
    fill(main, page.element);
    if (job) page.openJob(job);
    if (name) history.replaceState(null, "", page.hash);
  } else if (name === "jobs") {
    fill(main, jobsPage(questions));
  } else {
    fill(main, h("h1", { tabindex: -1 }, "No such question"), notice("info", "Choose one from the list."));
  }
  document.title = `${main.querySelector("h1").textContent} · Lundberg`;
  for (const link of list.querySelectorAll("a")) link.ariaCurrent = link.hash === `#${question?.name}` ? "page" : null;
  setMenu(false);
  scrollTo(0, 0);
}

async function start() {
  try {
    questions = await loadQuestions();
  } catch (failure) {
    fill(main, h("div", { role: "alert" }, failureNotice(failure, button("Try again", start))));
    return;
  }
  const link = ({ name, title }) => h("li", {}, h("a", { href: `#${name}`, onclick: () => setMenu(false) }, title));
  fill(list, [...new Set(questions.map(({ group }) => group))].map((group) => [
    h("h2", {}, label(group)),
    h("ul", {}, questions.filter((question) => question.group === group).map(link)),
  ]));
  addEventListener("hashchange", () => {
    navigate();
    focusTitle();
  });
  navigate();
}

menu.onclick = () => setMenu(menu.getAttribute("aria-expanded") === "false");
document.getElementById("skip").onclick = focusTitle;
start();
