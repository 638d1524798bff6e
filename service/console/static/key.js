// The API key, and the dialog that asks for it.

import { recall, remember } from "./storage.js";

const [dialog, input, reason, forget] = ["key-dialog", "key", "key-reason", "key-forget"].map((id) =>
  document.getElementById(id),
);
let asking = null;

export const apiKey = () => recall("key");

/** Resolves to whether a key was entered. Calls that are refused together share one dialog. */
export function askForKey(why) {
  asking ??= new Promise((resolve) => {
    reason.textContent = why;
    forget.hidden = !apiKey();
    dialog.returnValue = "";
    dialog.onclose = () => {
      input.value = "";
      asking = null;
      resolve(dialog.returnValue === "entered");
    };
    dialog.showModal();
  });
  return asking;
}

input.form.onsubmit = (event) => {
  event.preventDefault();
  remember("key", input.value.trim());
  dialog.close("entered");
};
forget.onclick = () => {
  remember("key", null);
  dialog.close();
};
document.getElementById("key-close").onclick = () => dialog.close();
document.getElementById("key-button").onclick = () =>
  askForKey(apiKey() ? "A key is in use. Enter another to replace it." : "Only some services need a key.");
