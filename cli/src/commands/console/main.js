// Keeping the page in step with the agent.

import { ask, byId, call, draw, make, when } from "./dom.js";
import { detail, list, needsUser } from "./orders.js";
import { correct, holdings } from "./stock.js";

const POLL_MS = 1000;
let known = { orders: [], state: null, order: null, disclosed: null };
let showsDisclosures = false;
/** Why the last refresh failed, and why the last action did. */
let fault = "";
let refusal = "";
let refreshes = 0;
let isActing = false;

function route() {
  const [page, id] = location.hash.slice(1).split("/");
  return { isStock: page === "stock", id: page === "orders" && id ? id : null };
}

const act = {
  async inDialog(name, fields) {
    const answer = await call(name, fields);
    refusal = "";
    await refresh();
    return answer;
  },
  // A second click must not reach the control that has taken the first one's place.
  async now(name, fields) {
    if (isActing) return;
    isActing = true;
    await act.inDialog(name, fields).catch((error) => {
      refusal = error.message;
      return refresh();
    });
    isActing = false;
  },
  toggleDisclosures() {
    showsDisclosures = !showsDisclosures;
    known.disclosed = null;
    refresh();
  },
};

async function refresh() {
  const [own, { id }] = [++refreshes, route()];
  try {
    const [orders, state] = await Promise.all([call("orders"), call("state", { all: byId("all").checked })]);
    const order = id && (await call("order", { id }).catch(() => null));
    // Reading disclosures takes a pass over the store, and they change only with a run.
    const isSame = known.order?.promise.plan === order?.promise.plan && known.order?.promise.state === order?.promise.state;
    const disclosed = order && showsDisclosures ? (isSame && known.disclosed) || (await call("disclosed", { id })) : null;
    if (own !== refreshes) return;
    [known, fault] = [{ orders, state, order, disclosed }, ""];
  } catch (error) {
    fault = error.message;
  }
  show();
}

function partner({ agent, fault, answered_unix_ms }) {
  const title = fault ? `${fault}.${answered_unix_ms ? ` It last answered ${when(answered_unix_ms)}.` : ""}` : "In touch";
  return make(fault ? "li.down" : "li", { title }, agent, make("span.unseen", {}, fault ? " is out of touch" : " is in touch"));
}

function notices(state) {
  const review = state?.needs_review && [
    "This agent was restored from a backup, and promises nothing for now. Mark the steps that are done, correct the stock, and then ",
    make("button.link", { onclick: () => act.now("confirm"), "data-key": "confirm" }, "confirm the state"), ".",
  ];
  const absent = state?.partners.filter((it) => it.fault).map((it) => `${it.agent} is out of touch: ${it.fault}.`) ?? [];
  const pending = state?.pending_corrections.map((it) => `Partners have yet to take in ${it}.`) ?? [];
  const line = (selector) => (text) => text && make(selector, {}, text);
  return [[fault, refusal].map(line("p.bad")), [review, ...absent, ...pending].map(line("p"))];
}

function show() {
  const [{ orders, state, order, disclosed }, { isStock, id }] = [known, route()];
  const health = state?.partners.map((it) => [it.agent, it.fault]);
  draw(byId("notices"), [fault, refusal, health, state?.needs_review, state?.pending_corrections], () => notices(state));
  if (!state) return;
  const toDo = orders.filter(needsUser).length;
  document.title = `${toDo ? `(${toDo}) ` : ""}${state.agent} · Entente`;
  byId("agent").textContent = state.agent;
  Object.assign(byId("to-do"), { textContent: toDo, hidden: !toDo });
  draw(byId("said"), toDo, () => (toDo ? `${toDo} waiting for you` : ""));
  draw(byId("partners"), health, () => state.partners.map(partner));
  byId("to-orders").ariaCurrent = isStock ? null : "page";
  byId("to-stock").ariaCurrent = isStock ? "page" : null;
  [byId("orders").hidden, byId("stock").hidden] = [isStock, !isStock];
  byId("orders").classList.toggle("has-choice", Boolean(id));
  const lasting = (it) => it && { ...it, stats: null };
  draw(byId("list"), [orders.map(lasting), id], () => list(orders, id));
  draw(byId("detail"), [lasting(order), disclosed, state.needs_review], () => detail(order, state, disclosed, act));
  const search = byId("search").value;
  draw(byId("holdings"), [state.holdings, search], () => holdings(state.holdings, search, act));
}

function newOrder() {
  // The same ID goes with each try, so that a repeated click places one order.
  const request_id = crypto.randomUUID();
  ask({
    title: "New order", button: "Place order",
    fields: [
      { name: "goal", label: "Goal", isCode: true, required: true, hint: "A public fact to bring about, or an amount: (increase (delivered table hotel) 2)." },
      { name: "reference", label: "Your reference", hint: "Optional. Partners never see it." },
      { name: "due", label: "Due", isTime: true, hint: "Optional, for models with time, and in their unit." },
      { name: "not_before", label: "Not before", isTime: true, hint: "Optional. No step starts earlier." },
      { name: "objects", label: "New objects", isCode: true, hint: "Optional, such as crate-7 - parcel." },
      { name: "facts", label: "What is true of them", isCode: true, hint: "Optional, such as (at crate-7 depot)." },
    ],
    submit: async (said) => (location.hash = `#orders/${await call("place", { ...said, request_id })}`),
  });
}

byId("new-order").addEventListener("click", newOrder);
byId("correct").addEventListener("click", () => correct(act));
byId("search").addEventListener("input", show);
byId("all").addEventListener("change", refresh);
addEventListener("hashchange", async () => {
  [refusal, showsDisclosures] = ["", false];
  await refresh();
  if (route().id) byId("detail").querySelector("h2")?.focus();
});
(async function poll() {
  await refresh();
  setTimeout(poll, POLL_MS);
})();
