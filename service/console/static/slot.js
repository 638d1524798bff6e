// A place in the request. The form edits the request through slots and keeps no copy of it.

export class Slot {
  constructor(get, set, pointer = "") {
    Object.assign(this, { get, set, pointer });
  }

  /** The field or item `key`. Setting a field to undefined removes it. */
  at(key) {
    const get = () => (Object.hasOwn(this.get() ?? {}, key) ? this.get()[key] : undefined);
    const set = (value) => {
      const whole = this.get() ?? {};
      if (Array.isArray(whole)) return this.set(whole.map((item, index) => (index === key ? (value ?? null) : item)));
      const changed = { ...whole, [key]: value };
      if (value === undefined) delete changed[key];
      return this.set(changed);
    };
    return new Slot(get, set, `${this.pointer}/${String(key).replaceAll("~", "~0").replaceAll("/", "~1")}`);
  }
}

export const steps = (pointer) => pointer.split("/").slice(1).map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
