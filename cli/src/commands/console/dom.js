// Building the page and calling the console. Strings become text nodes, never markup.

export const byId = (id) => document.getElementById(id);

/** Makes `tag.class.class`. A property that begins with `on` is a listener. */
export function make(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child));
  return node;
}

const drawnFrom = new WeakMap();

/** Fills `parent` anew if `data` has changed. The focus stays on the control with its `data-key`. */
export function draw(parent, data, build) {
  const text = JSON.stringify(data);
  if (drawnFrom.get(parent) === text) return;
  drawnFrom.set(parent, text);
  const hadFocus = parent.contains(document.activeElement);
  const key = document.activeElement?.dataset.key;
  parent.replaceChildren(...[build()].flat(Infinity).filter((child) => child));
  if (!hadFocus) return;
  const controls = [...parent.querySelectorAll("[data-key]")];
  (controls.find((it) => it.dataset.key === key) ?? controls[0])?.focus({ preventScroll: true });
}

export async function call(name, fields = {}) {
  let response;
  try {
    response = await fetch("api", { method: "POST", body: JSON.stringify({ call: name, ...fields }) });
  } catch {
    throw new Error("The console has stopped. Start it again, and open its new link.");
  }
  if (response.status === 403) throw new Error(await response.text());
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error[0].toUpperCase() + answer.error.slice(1));
  return answer;
}

const TIME_INPUT = { type: "number", min: "0", step: "any" };

/** Shows a form until `submit` succeeds with its values, or the user cancels. */
export function ask({ title, text, fields = [], button, isGrave, submit }) {
  const dialog = document.querySelector("dialog");
  const error = make("p.error", { role: "alert" });
  const field = ({ name, label, hint, value, isCode, isTime, required }) => {
    const input = make(isCode ? "input.code" : "input", { ...(isTime && TIME_INPUT), name, required, autocomplete: "off", autocapitalize: "off", spellcheck: String(!isCode) });
    input.value = value ?? "";
    return make("label", {}, label, input, hint && make("small.faint", {}, hint));
  };
  const confirm = make(isGrave ? "button.grave" : "button.primary", {}, button);
  const onsubmit = async (event) => {
    event.preventDefault();
    if (confirm.ariaDisabled) return;
    confirm.ariaDisabled = "true";
    try {
      const said = Object.fromEntries(new FormData(event.target));
      for (const { name } of fields.filter((it) => it.isTime)) said[name] = said[name] === "" ? null : Number(said[name]);
      await submit(said);
      dialog.close();
    } catch (failure) {
      error.textContent = failure.message;
    }
    confirm.ariaDisabled = null;
  };
  const cancel = make("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  dialog.replaceChildren(
    make("form", { onsubmit }, make("h2", { id: "question" }, title), text && make("p.faint", {}, text), fields.map(field), error, make("div.actions", {}, cancel, confirm)),
  );
  dialog.showModal();
}

/** `(load truck timber)` as a bold verb and its objects. */
export function phrase(term) {
  const [, verb, rest] = /^\(([^\s()]+) ?([^()]*)\)$/.exec(term) ?? [];
  return verb ? [make("b", {}, verb), " ", rest] : term;
}

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
export const when = (unixMs) => TIME.format(unixMs);
