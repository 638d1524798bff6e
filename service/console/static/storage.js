// What this tab remembers over a reload. Storage may be full or forbidden, and then memory alone serves.

const memory = new Map();

export function recall(name) {
  if (memory.has(name)) return memory.get(name);
  try {
    return sessionStorage.getItem(`lundberg:${name}`);
  } catch {
    return null;
  }
}

/** Null forgets. Returns whether it will outlast a reload. */
export function remember(name, text) {
  memory.set(name, text);
  try {
    sessionStorage.removeItem(`lundberg:${name}`); // If the new text does not fit, the old must not come back.
    if (text !== null) sessionStorage.setItem(`lundberg:${name}`, text);
    return true;
  } catch {
    return false;
  }
}
