// Errors at the fields of a form. An error is `{pointer, detail}`, as the service sends it.

import { focusOn, h, newId, reveal } from "./dom.js";
import { label } from "./schema.js";
import { steps } from "./slot.js";

const CONTROL = ":scope > :is(input, select, textarea)";

/** A pointer in words, with items counted from 1. */
export const place = (pointer) =>
  steps(pointer).map((step) => (/^\d+$/.test(step) ? `no. ${Number(step) + 1}` : label(step))).join(" › ");

/** The entries that the form could not read. */
export const unreadable = (form) =>
  [...form.querySelectorAll("[data-fault]:not([data-fault=''])")].map(({ dataset }) => ({
    pointer: dataset.pointer,
    detail: dataset.fault,
  }));

/** The innermost field that holds the pointer. */
function fieldAt(form, pointer) {
  const holders = [...form.querySelectorAll("[data-pointer]")].filter((field) =>
    `${pointer}/`.startsWith(`${field.dataset.pointer}/`));
  return holders.sort((one, other) => one.dataset.pointer.length - other.dataset.pointer.length).at(-1);
}

export function mark(form, { pointer, detail }) {
  const field = fieldAt(form, pointer);
  if (!field) return;
  const within = place(pointer.slice(field.dataset.pointer.length));
  const control = field.querySelector(CONTROL);
  const message = h("p", { class: "fault", id: control ? `${control.id}-error` : newId() }, within && `${within}: `, detail);
  const earlier = field.querySelector(":scope > .fault");
  if (earlier) earlier.append(" ", message.textContent);
  else (control ?? field.firstElementChild).after(message);
  if (control) control.setAttribute("aria-invalid", "true");
  else if (!earlier) field.setAttribute("aria-describedby", message.id);
  reveal(field);
}

function unmark(field) {
  field.querySelector(":scope > .fault")?.remove();
  field.querySelector(CONTROL)?.removeAttribute("aria-invalid");
}

export const unmarkAll = (form) => form.querySelectorAll("[data-pointer]").forEach(unmark);

export function focusField(form, pointer) {
  focusOn(fieldAt(form, pointer) ?? form);
}

/** Clear a field's error when it is edited, and show an unreadable entry when it is left. */
export function watchFaults(form) {
  form.addEventListener("input", ({ target }) => {
    for (let at = target; at && at !== form; at = at.parentElement) if (at.matches("[data-pointer]")) unmark(at);
  });
  form.addEventListener("focusout", ({ target }) => {
    const field = target.closest("[data-fault]");
    // After the click that took the focus, or the new line would move its button away.
    setTimeout(() => {
      const { pointer, fault } = field?.dataset ?? {};
      if (fault && field.isConnected && !field.querySelector(".fault")) mark(form, { pointer, detail: fault });
    }, 200);
  });
}
