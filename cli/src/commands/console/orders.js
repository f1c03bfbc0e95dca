// The list of orders, and one order with its steps in lanes. `Gantt` comes from gantt.js.

import { ask, make, phrase, when } from "./dom.js";

const STATES = {
  planning: ["Planning", "busy"],
  proposed: ["Proposed", "waiting"],
  accepted: ["Accepted", "busy"],
  repairing: ["Repairing", "waiting"],
  fulfilled: ["Fulfilled", "good"],
  no_plan: ["No plan", "bad"],
  refused: ["Refused", "bad"],
  expired: ["Expired", "bad"],
  broken: ["Broken", "bad"],
  withdrawn: ["Withdrawn", "plain"],
};
const STEPS = { waiting: "Waiting", ready: "May begin", done: "Done", failed: "Failed", dropped: "Dropped" };
const [OWN_HUE, PARTNER_HUE] = [215, 275];
const DISCLOSED = {
  goals: "Goals that you stated",
  wanted: "What you asked for",
  init: "What you said is so",
  reached: "What you can bring about",
  actions: "Your public actions, without names",
  times: "What you said for timing",
};

const isOpen = ({ promise }) => ["planning", "proposed", "accepted", "repairing"].includes(promise.state);
export const needsUser = ({ promise }) => promise.needs_approval || promise.has_ready_step;

const GROUPS = [
  ["Needs your approval", (it) => it.promise.needs_approval],
  ["Your turn", (it) => it.promise.has_ready_step],
  ["Under way", isOpen],
  ["Over", () => true],
];

/** An amount reads better as `2 × delivered table hotel`. */
const inWords = (goal) =>
  goal
    .replace(/\(increase \(([^()]*)\) ([\d.]+)\)/gi, "$2 × $1")
    .replace(/\(decrease \(([^()]*)\) ([\d.]+)\)/gi, "$2 fewer $1")
    .replace(/^\(([^()]*)\)$/, "$1");
const title = (order) => order.reference || inWords(order.order ?? "") || "The models' own goals";

function badge({ promise }) {
  const [label, tone] = STATES[promise.state] ?? [promise.state, "plain"];
  const state = make(`span.badge.${tone}`, {}, label);
  return promise.is_at_risk ? make("span", {}, state, " ", make("span.badge.bad", {}, "At risk")) : state;
}

function progress({ promise }) {
  const label = `${promise.steps_done} of your ${promise.step_count} steps done`;
  return promise.step_count > 0 && make("progress", { max: promise.step_count, value: promise.steps_done, "aria-label": label, title: label });
}

export function list(orders, chosen) {
  if (!orders.length) return make("p.empty", {}, "No orders yet. Yours and your partners' will show here as they come.");
  const row = (order) =>
    make(
      "li", {},
      make(
        "a.order", { href: `#orders/${order.run}`, "aria-current": order.run === chosen && "true", "data-key": order.run },
        make("span.name", {}, title(order)), badge(order),
        make("small.faint", {}, `${order.starter} · ${when(order.started_unix_ms)}`, order.promise.due != null && ` · due ${Gantt.spell(order.promise.due)}`),
        isOpen(order) && progress(order),
      ),
    );
  return GROUPS.map(([name], at) => {
    const own = orders.filter((order) => GROUPS.findIndex(([, has]) => has(order)) === at);
    return own.length > 0 && [make("h2", {}, name), make("ul", {}, own.map(row))];
  });
}

function decision(order, act) {
  const { promise, run: id } = order;
  if (promise.state !== "proposed") return null;
  const deadline = promise.approve_by_unix_ms && ` What it needs is held until ${when(promise.approve_by_unix_ms)}.`;
  if (!promise.needs_approval) {
    return make("p.callout", {}, `This plan waits for ${promise.waits_for.join(" and ") || "the starter's decision"}.`, deadline);
  }
  const refuse = () =>
    ask({
      title: "Refuse this order?", text: "Your partners will plan without your steps, if they can.", button: "Refuse", isGrave: true,
      fields: [{ name: "reason", label: "Reason", hint: "For your own records. Partners never see it." }],
      submit: ({ reason }) => act.inDialog("refuse", { id, plan: promise.plan, reason }),
    });
  const what = promise.was_accepted ? "The order has been planned anew." : "This order needs your approval.";
  return make(
    "div.callout.urgent", {},
    make("p", {}, make("b", {}, what), ` You would take ${promise.step_count} ${promise.step_count === 1 ? "step" : "steps"}, at a cost of ${order.own_cost ?? "?"}.`, deadline),
    make(
      "div.actions", {},
      make("button", { onclick: refuse, "data-key": "refuse" }, "Refuse…"),
      make("button.primary", { onclick: () => act.now("approve", { id, plan: promise.plan }), "data-key": `approve ${promise.plan}` }, "Approve"),
    ),
  );
}

/** A promised step has the latest times of its hand-overs, and the plan those first agreed. */
const handoversOf = (order, at, kind) => order.promise.steps[at][kind] ?? order.plan?.[at]?.[kind] ?? [];

/** The owner's steps against time. As in the lanes, a partner shows only its hand-overs. */
function schedule(order, { agent }) {
  const { due, finish, is_at_risk } = order.promise;
  const steps = order.promise.steps.map((step, at) => ({
    ...step, agent, public_step: null, classes: `is-${step.state}`, note: `Step ${step.number}: ${STEPS[step.state]}`,
    waits_for: handoversOf(order, at, "waits_for"), announces: handoversOf(order, at, "announces"),
  }));
  const named = (kind) => steps.flatMap((step) => step[kind].map((it) => it.agent));
  const names = [...new Set([...named("waits_for"), agent, ...named("announces")])];
  const agents = names.map((name) => (name === agent ? { name, label: `${name} (you)`, hue: OWN_HUE } : { name, label: name, hue: PARTNER_HUE }));
  const risk = is_at_risk ? "is-at-risk" : "";
  const marks = [
    { time: due, label: "Due", classes: `is-due ${risk}` },
    { time: finish, label: order.promise.state === "fulfilled" ? "Finished" : "Expected", classes: risk, since: is_at_risk ? due ?? finish : finish },
  ];
  return Gantt.draw({ id: order.run, agents, steps, marks: marks.filter((it) => it.time != null).sort((one, other) => one.time - other.time) });
}

function stepCard(order, step, act, needsReview) {
  const fields = { id: order.run, plan: order.promise.plan, step: step.number };
  const fail = () =>
    ask({
      title: `Step ${step.number} has failed`, text: "The order will be planned again from what is really so. Done steps stay done.", button: "Report failure", isGrave: true,
      fields: [
        { name: "changes", label: "What is true now", isCode: true, hint: "Such as (not (working truck)). Left empty, the new plan only avoids this very step." },
        ...(step.start == null ? [] : [{ name: "failed_at", label: "When", isTime: true, hint: "No step of the new plan starts earlier. Partners see this time." }]),
        { name: "reason", label: "Reason", hint: "For your own records. Partners never see it." },
      ],
      submit: (said) => act.inDialog("mark", { ...fields, failed: true, ...said }),
    });
  const late = () =>
    ask({
      title: `Step ${step.number} is late`, text: "The steps that wait for it will move. Partners learn only the new times of their hand-overs.", button: "Report delay",
      fields: [{ name: "late_until", label: "It will be done at", isTime: true, required: true, value: step.late_until }],
      submit: (said) => act.inDialog("mark", { ...fields, failed: false, reason: "", changes: "", ...said }),
    });
  const canBeLate = step.start != null && order.promise.state === "accepted" && ["waiting", "ready"].includes(step.state);
  const isNext = step.state === "waiting" && step.number === order.promise.steps_done + 1 && order.promise.was_accepted;
  const canBeDone = step.state === "ready" || (isNext && needsReview);
  const canFail = canBeDone || (isNext && order.promise.state === "accepted");
  const causes = [...step.held_by, ...(step.behind ? ["an earlier order"] : [])];
  const times = [step.start != null && ` · ${Gantt.period(step)}`, step.late_until != null && ` · late until ${Gantt.spell(step.late_until)}`];
  const done = () => act.now("mark", { ...fields, failed: false, reason: "", changes: "" });
  return make(
    `div.step.${step.state}`, {},
    make("span.number", { "aria-hidden": "true" }, { done: "✓", failed: "✕" }[step.state] ?? String(step.number)),
    make("div.what", {}, make("div", {}, phrase(step.action)), make("small", {}, STEPS[step.state], causes.length > 0 && ` for ${causes.join(" and ")}`, times)),
    (canFail || canBeLate) &&
      make(
        "div.actions", {},
        canBeLate && make("button", { onclick: late, "data-key": `late ${step.number}`, "aria-label": `Step ${step.number} is late` }, "Late…"),
        canFail && make("button", { onclick: fail, "data-key": "fail", "aria-label": `Step ${step.number} has failed` }, "Failed…"),
        canBeDone && make("button.primary", { onclick: done, "data-key": `done ${fields.plan}`, "aria-label": `Step ${step.number} is done` }, "Done"),
      ),
  );
}

/** A lane for each company. A partner's shows only its hand-overs, since that is all that is known of it. */
function lanes(order, { agent, needs_review }, act) {
  const steps = order.promise.steps;
  const handovers = (at, kind) => handoversOf(order, at, kind);
  const named = (kind) => steps.flatMap((_, at) => handovers(at, kind).map((it) => it.agent));
  const before = [...new Set(named("waits_for"))].slice(0, 1);
  const agents = [...new Set([...before, agent, ...named("waits_for"), ...named("announces")])];
  const grid = make("div.lanes", { role: "list", "aria-label": "Your steps" });
  grid.style.setProperty("--lanes", agents.map((it) => (it === agent ? "minmax(0, 2.4fr)" : "minmax(0, 1fr)")).join(" "));
  const put = (node, lane, row) => {
    node.style.setProperty("--lane", agents.indexOf(lane) + 1);
    node.style.setProperty("--row", row);
    grid.append(node);
  };
  for (const lane of agents) {
    put(make(lane === agent ? "div.lane.own" : "div.lane", { "aria-hidden": "true" }), lane, `1 / ${steps.length + 2}`);
    put(make("h4", { "aria-hidden": "true" }, lane, lane === agent && " (you)"), lane, 1);
  }
  steps.forEach((step, at) => {
    const notes = (lane, kind, word, isPast) =>
      handovers(at, kind).filter((it) => it.agent === lane).map((it) =>
        make(isPast ? "div.handover.past" : "div.handover", {}, make("small", {}, `${word} ${lane}`, it.time != null && ` at ${Gantt.spell(it.time)}`), inWords(it.supports.join(" ")) || (kind === "waits_for" ? "goes first" : "goes next")));
    const card = stepCard(order, step, act, needs_review);
    card.role = "listitem";
    put(card, agent, at + 2);
    for (const lane of agents.filter((it) => it !== agent)) {
      const hasCome = order.promise.state !== "proposed" && step.state !== "dropped" && !step.held_by.includes(lane);
      const all = [...notes(lane, "waits_for", "From", hasCome), ...notes(lane, "announces", "To", step.state === "done")];
      if (all.length) put(make(agents.indexOf(lane) < agents.indexOf(agent) ? "div.side.left" : "div.side", { role: "listitem" }, all), lane, at + 2);
    }
  });
  return grid;
}

function disclosures(runs, act) {
  const section = ([key, heading]) => {
    const items = [...new Set(runs.flatMap((run) => run[key]))];
    return items.length > 0 && [make("h4", {}, heading), make("ul.code", {}, items.map((it) => make("li", {}, it)))];
  };
  return [
    make("button.link", { onclick: act.toggleDisclosures, "aria-expanded": String(Boolean(runs)), "data-key": "disclosed" }, "What this order disclosed"),
    runs && make("div.disclosed", {}, Object.entries(DISCLOSED).map(section), make("p.faint", {}, "Partners also know what each of your steps changes in public facts, and when you are finished.")),
  ];
}

export function detail(order, state, disclosed, act) {
  if (!order) return make("p.empty", {}, "Choose an order to see your steps in it.");
  const { promise } = order;
  const withdraw = () =>
    ask({
      title: "Withdraw this order?", text: "What it holds is freed at every partner. Steps that are done stay done.", button: "Withdraw", isGrave: true,
      submit: () => act.inDialog("withdraw", { id: order.run }),
    });
  const times = [["Due", promise.due], ["Finish", promise.finish]].map(([name, time]) => [name, time == null ? null : Gantt.spell(time)]);
  const facts = [["Placed by", order.starter], ["Placed", when(order.started_unix_ms)], ...times, ["Your cost", order.own_cost], ["Whole plan", order.cost], ["Approved by", promise.approved_by]];
  const earlier = (step) => make(`li.${step.state}`, {}, `${STEPS[step.state]}: `, phrase(step.action));
  const isPlanning = ["planning", "repairing"].includes(promise.state);
  return [
    make("a.back", { href: "#orders" }, "← All orders"),
    make(
      "div.heading", {},
      make("div", {}, make("h2", { tabindex: -1, "data-key": "title" }, title(order), " ", badge(order)), order.order && make("p.code.faint", {}, order.order)),
      isOpen(order) && order.starter === state.agent && make("button", { onclick: withdraw, "data-key": "withdraw" }, "Withdraw…"),
    ),
    make("dl", {}, facts.filter(([, value]) => value != null).map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, String(value))))),
    order.message && make(STATES[promise.state]?.[1] === "bad" ? "p.callout.bad" : "p.callout", {}, order.message[0].toUpperCase() + order.message.slice(1), "."),
    decision(order, act),
    promise.earlier_steps.length > 0 && [make("h3", {}, "Under earlier plans"), make("ul.earlier", {}, promise.earlier_steps.map(earlier))],
    promise.steps.some((step) => step.start != null) && [make("h3", {}, "Schedule"), schedule(order, state)],
    promise.steps.length > 0 && [make("h3", {}, "Your steps"), lanes(order, state, act)],
    promise.steps.length === 0 && make("p.empty", {}, isPlanning ? "The agents are looking for a plan." : "You have no steps in this order."),
    disclosures(disclosed, act),
  ];
}
