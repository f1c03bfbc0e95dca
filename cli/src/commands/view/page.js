"use strict";

const TRACKS = 5;
const plan = JSON.parse(document.getElementById("plan").textContent);
const byId = (id) => document.getElementById(id);
const chart = byId("chart");
const isTimed = plan.makespan != null || plan.steps.some((step) => step.start != null);
let drawn = { cards: [], arrows: [] };

/** Strings among the children become text nodes, so no name is ever read as markup. */
function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function shape(tag, attributes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** The golden angle keeps neighbouring lanes' colours apart. */
const hueOf = (agent) => (215 + 137.5 * plan.agents.indexOf(agent)) % 360;

function tinted(node, agent) {
  node.style.setProperty("--hue", hueOf(agent));
  return node;
}

/**
 * The steps that `viewer` knows, or all if it is null, in an order that respects every wait.
 * Of a partner's step a viewer knows the number, and only if it is at one end of a hand-over.
 */
function cardsFor(viewer) {
  const own = plan.steps.filter((step) => viewer === null || step.agent === viewer).map((step) => ({ ...step }));
  const numbered = new Map(own.filter((card) => card.public_step !== null).map((card) => [card.public_step, card]));
  const foreign = [];
  const partnerCard = ({ agent, public_step }) => {
    if (!numbered.has(public_step)) {
      foreign.push({ agent, public_step, action: null, waits_for: [], announces: [] });
      numbered.set(public_step, foreign.at(-1));
    }
    return numbered.get(public_step);
  };
  for (const card of own) {
    for (const [side, otherSide] of [["waits_for", "announces"], ["announces", "waits_for"]]) {
      for (const handover of card[side]) {
        const other = partnerCard(handover);
        if (other.action === null) other[otherSide].push({ ...handover, agent: card.agent, public_step: card.public_step });
      }
    }
  }
  foreign.sort((one, other) => other.public_step - one.public_step);
  const cards = [];
  for (const card of own) {
    while (card.public_step !== null && foreign.at(-1)?.public_step < card.public_step) cards.push(foreign.pop());
    cards.push(card);
  }
  return { cards: cards.concat(foreign.reverse()), numbered };
}

/** Puts each step in the first round in which it can be taken, and returns the number of rounds. */
function schedule(cards, numbered) {
  const busyUntil = new Map();
  for (const card of cards) {
    const awaited = card.waits_for.map((wait) => numbered.get(wait.public_step).round ?? 0);
    card.round = 1 + Math.max(busyUntil.get(card.agent) ?? 0, ...awaited);
    busyUntil.set(card.agent, card.round);
  }
  return Math.max(0, ...busyUntil.values());
}

function reason({ supports, threats }) {
  if (supports.length > 0) return supports.join(" ");
  return threats.length > 0 ? `both use ${threats.join(" ")}` : "the order may matter";
}

function cardNode(card) {
  const number = card.public_step === null ? [] : [element("span", "number", `#${card.public_step}`)];
  let node;
  if (card.action === null) {
    const gives = new Set(card.announces.flatMap((handover) => handover.supports));
    const takes = new Set(card.waits_for.flatMap((handover) => handover.supports));
    const notes = [["gives", gives], ["needs", takes]].filter(([, facts]) => facts.size > 0);
    const text = notes.map(([verb, facts]) => `${verb} ${[...facts].join(" ")}`).join("; ");
    node = element("button", "step foreign", ...number, text || "a step");
  } else {
    const [name, ...objects] = card.action.slice(1, -1).split(" ");
    const kind = card.public_step === null ? "private" : "public";
    node = element("button", `step ${kind}`, ...number, element("b", "", name), ...objects.map((object) => ` ${object}`));
  }
  for (const event of ["pointerenter", "focus"]) node.addEventListener(event, () => highlight(card));
  for (const event of ["pointerleave", "blur"]) node.addEventListener(event, () => highlight(null));
  return tinted(node, card.agent);
}

function highlight(card) {
  chart.querySelectorAll(".lit").forEach((node) => node.classList.remove("lit"));
  byId("details").hidden = card === null;
  if (card === null) return;
  for (const { from, to, node } of drawn.arrows.filter(({ from, to }) => from === card || to === card)) {
    [node, from.node, to.node].forEach((each) => each.classList.add("lit"));
  }
  const line = (verb) => (handover) => element("p", "", `${verb} ${handover.agent}’s #${handover.public_step}: ${reason(handover)}`);
  byId("details").replaceChildren(
    element("b", "", `${card.agent}: ${card.action ?? "a step that only it knows"}`),
    ...card.waits_for.map(line("Waits for")),
    ...card.announces.map(line("Is announced for")),
  );
}

/** The first track of a gutter that is free between two heights; in a crowd, the soonest free. */
function claimTrack(busyUntil, top, bottom) {
  const free = busyUntil.findIndex((end) => end < top);
  const track = free >= 0 ? free : busyUntil.indexOf(Math.min(...busyUntil));
  busyUntil[track] = Math.max(busyUntil[track], bottom);
  return track;
}

/** An arrow runs in the gaps: along the one below its start, then down the gutter beside its end. */
function drawArrows() {
  const origin = chart.getBoundingClientRect();
  const [roundEnds, gutters] = [[], []];
  for (const { node, round } of drawn.cards) {
    roundEnds[round] = Math.max(roundEnds[round] ?? 0, node.getBoundingClientRect().bottom - origin.y);
  }
  const routes = drawn.arrows.map(({ from, to }) => {
    const [start, end] = [from, to].map((card) => card.node.getBoundingClientRect());
    const way = Math.sign(to.lane - from.lane);
    const startX = start.x + start.width * (0.5 + 0.3 * way) - origin.x;
    const gapY = roundEnds[from.round] + 4 + 2 * (from.lane % 4);
    const [endX, endY] = [(way > 0 ? end.left : end.right) - origin.x, end.y + end.height / 2 - origin.y];
    const track = claimTrack((gutters[to.lane + (way < 0)] ??= Array(TRACKS).fill(0)), gapY, endY);
    const gutterX = endX - way * (9 + 4 * (way > 0 ? track : TRACKS - 1 - track));
    return [
      `M${startX} ${start.bottom - origin.y}V${gapY}H${gutterX}V${endY}H${endX - way * 6}`,
      `M${endX - way} ${endY}l${-way * 6} -3v6z`,
    ];
  });
  // Only now, since a change between two measurements would lay the page out again.
  drawn.arrows.forEach(({ node }, at) => {
    node.replaceChildren(shape("path", { d: routes[at][0] }), shape("path", { d: routes[at][1], class: "head" }));
  });
}

function lanesFor(cards, viewer) {
  return plan.agents.filter((agent) => viewer === null || agent === viewer || cards.some((card) => card.agent === agent));
}

function showGantt(cards, viewer) {
  const agents = lanesFor(cards, viewer).map((name) => ({ name, label: name, hue: hueOf(name) }));
  const classes = (card) => (card.public_step === null ? "is-private" : "is-public");
  const steps = cards.filter((card) => card.action !== null).map((card) => ({ ...card, classes: classes(card) }));
  const marks = plan.makespan == null ? [] : [{ time: plan.makespan, label: "Goals met", classes: "" }];
  chart.className = "timed";
  chart.replaceChildren(Gantt.draw({ id: viewer, agents, steps, marks }));
}

function showChart(cards, numbered, viewer) {
  const rounds = schedule(cards, numbered);
  const lanes = lanesFor(cards, viewer);
  chart.style.gridTemplate = `repeat(${rounds + 1}, auto) / repeat(${lanes.length}, minmax(130px, 340px))`;
  chart.replaceChildren();
  lanes.forEach((agent, lane) => {
    for (const node of [element("div", "lane"), element("h2", "name", agent)]) {
      node.style.gridColumn = lane + 1;
      chart.append(tinted(node, agent));
    }
  });
  const [canvas, arrows] = [shape("svg", { "aria-hidden": true }), []];
  for (const card of cards) {
    card.lane = lanes.indexOf(card.agent);
    card.node = cardNode(card);
    card.node.style.gridArea = `${card.round + 1} / ${card.lane + 1}`;
    chart.append(card.node);
    for (const wait of card.waits_for) {
      const node = tinted(shape("g", { class: wait.supports.length > 0 ? "arrow" : "arrow threat" }), wait.agent);
      arrows.push({ from: numbered.get(wait.public_step), to: card, node });
      canvas.append(node);
    }
  }
  chart.append(canvas);
  arrows.sort((one, other) => one.from.round - other.from.round);
  drawn = { cards, arrows };
  drawArrows();
}

function showSummary(cards, rounds, viewer) {
  const steps = cards.filter((card) => card.action !== null).length;
  const figures = [
    [plan.optimal ? "Total cost, proved optimal" : "Total cost", plan.cost ?? "withheld"],
    ...(plan.own_cost === null ? [] : [["Own cost", plan.own_cost]]),
    ...(plan.makespan == null ? [] : [["Makespan", Gantt.spell(plan.makespan)]]),
    [viewer === null ? "Steps" : "Own steps", steps],
    ["Public steps of all agents", plan.public_steps],
    ["Waits between agents", cards.reduce((sum, card) => sum + card.waits_for.length, 0)],
    ...(viewer === null && !isTimed ? [["Rounds, working in parallel", rounds]] : []),
    ["Found in", `${plan.seconds.toFixed(3)} s`],
  ];
  const entry = ([label, value]) => element("div", "", element("dt", "", label), element("dd", "", String(value)));
  byId("summary").replaceChildren(...figures.map(entry));
}

function showFigures(viewer) {
  const columns = { expanded: "States expanded", evaluated: "Evaluated", stored: "Stored", states_sent: "States sent", bytes_sent: "Bytes sent" };
  const efforts = plan.efforts.filter(([agent]) => viewer === null || agent === viewer);
  const rows = efforts.map(([agent, effort]) => [agent ?? "Central search", ...Object.keys(columns).map((key) => effort[key])]);
  if (rows.length > 1) rows.push(rows.reduce((sum, row) => sum.map((value, at) => (at === 0 ? "All agents" : value + row[at]))));
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell.toLocaleString("en"))));
  byId("figures").replaceChildren(row("th", ["Agent", ...Object.values(columns)]), ...rows.map((cells) => row("td", cells)));
  byId("figures").parentElement.hidden = rows.length === 0;
}

function show(viewer) {
  const { cards, numbered } = cardsFor(viewer);
  const rounds = schedule(cards, numbered);
  const agents = `${plan.agents.length} agent${plan.agents.length === 1 ? "" : "s"}`;
  document.title = viewer === null ? `Joint plan of ${agents}` : `The plan as ${viewer} sees it`;
  document.querySelector("h1").textContent = document.title;
  byId("foreign-key").hidden = viewer === null || isTimed;
  byId("switch").querySelectorAll("button").forEach((button) => button.setAttribute("aria-pressed", button.viewer === viewer));
  byId("with-private").onchange = () => show(viewer);
  const shown = cards.filter((card) => byId("with-private").checked || card.public_step !== null);
  if (isTimed) showGantt(shown, viewer);
  else showChart(shown, numbered, viewer);
  showSummary(cards, rounds, viewer);
  showFigures(viewer);
  highlight(null);
}

if (plan.owner === null) {
  const choice = (viewer) => Object.assign(element("button", "", viewer ?? "Everyone"), { viewer, onclick: () => show(viewer) });
  byId("switch").append("See it as", choice(null), ...plan.agents.map((agent) => tinted(choice(agent), agent)));
}
show(plan.owner);
new ResizeObserver(drawArrows).observe(chart);
addEventListener("beforeprint", drawArrows);
