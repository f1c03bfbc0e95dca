// What is on hand and what is promised.

import { ask, make, phrase } from "./dom.js";

const MAX_ROWS = 500;
const shown = (value) => ({ true: "yes", false: "no", "": "–" })[value] ?? value;

export function correct(act, changes = "") {
  ask({
    title: "Correct the stock", text: "Say what is true now. Orders that this breaks are planned again.", button: "Correct",
    fields: [{ name: "changes", label: "What is true now", value: changes, isCode: true, required: true, hint: "Such as (= (stock timber) 12) or (not (working truck))." }],
    submit: (said) => act.inDialog("correct", said),
  });
}

function count(holding, act) {
  if (!holding.number) return correct(act, holding.on_hand === "true" ? `(not ${holding.name})` : holding.name);
  ask({
    title: `Count ${holding.name.slice(1, -1)}`, text: "Orders that the new count breaks are planned again.", button: "Correct",
    fields: [{ name: "value", label: "On hand now", value: holding.on_hand, required: true }],
    submit: ({ value }) => act.inDialog("correct", { changes: `(= ${holding.name} ${value})` }),
  });
}

function promised({ number, on_hand, after_promises }) {
  const change = number ? Number(after_promises) - Number(on_hand) : 0;
  return change ? change.toLocaleString(undefined, { signDisplay: "always", maximumFractionDigits: 9 }) : "";
}

export function holdings(all, search, act) {
  const found = all.filter((it) => it.name.includes(search.trim().toLowerCase()));
  const row = (it) =>
    make(
      it.on_hand === it.after_promises ? "tr" : "tr.changing", {},
      make("th", { scope: "row" }, phrase(it.name)), make("td", {}, shown(it.on_hand)), make("td.wide", {}, promised(it)), make("td", {}, shown(it.after_promises)),
      make("td.wide", {}, it.orders.slice(0, 3).map((id) => make("a.code", { href: `#orders/${id}`, "data-key": it.name + id }, id.slice(0, 6))), it.orders.length > 3 && `+${it.orders.length - 3}`),
      make("td", {}, make("button.link", { onclick: () => count(it, act), "data-key": it.name, "aria-label": `Correct ${it.name}` }, "Correct")),
    );
  const head = [["th", "Item"], ["th", "On hand"], ["th.wide", "Promised"], ["th", "Afterwards"], ["th.wide", "Orders"], ["th", make("span.unseen", {}, "Change")]];
  const table = ([caption, rows]) =>
    rows.length > 0 && [
      make("table", {}, make("caption", {}, caption), make("thead", {}, make("tr", {}, head.map(([tag, name]) => make(tag, { scope: "col" }, name)))), make("tbody", {}, rows.slice(0, MAX_ROWS).map(row))),
      rows.length > MAX_ROWS && make("p.faint", {}, `${rows.length - MAX_ROWS} more. Search to narrow the list.`),
    ];
  if (!found.length) return make("p.empty", {}, "Nothing matches.");
  return [["Only you see these", found.filter((it) => !it.public)], ["Shared with partners", found.filter((it) => it.public)]].map(table);
}
