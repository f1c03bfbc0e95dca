"use strict";

// The Gantt chart of the report and of the console. It is no module, since the report has it inline.
const Gantt = (() => {
  // Lengths are in pixels: a row's height, an instant step's width, and the room above a lane's rows.
  const ROOMY = { row: 38, point: 120, above: 16 };
  const COMPACT = { row: 14, point: 12, above: 6 };
  const [ROW_GAP, MIN_LANE, MIN_TICK, DIGIT] = [4, 28, 80, 8];
  const [MIN_BAR, MIN_LABEL, READABLE_BAR, MAX_WIDTH] = [3, 20, 72, 100_000];
  /** A plan of this many bars opens whole. A larger one opens where labels can be read, and is compact when zoomed out. */
  const MAX_SMALL_PLAN = 60;
  /** More hand-overs than this are drawn faintly, or they would hide the steps. */
  const MAX_BOLD_LINKS = 40;
  /** Each chart's zoom and scroll position, which outlast a redrawing. */
  const viewports = new Map();

  /** Strings among the children become text nodes, so no name is ever read as markup. */
  function element(tag, className, ...children) {
    const node = document.createElement(tag);
    node.className = className;
    node.append(...children);
    return node;
  }

  function shape(tag, attributes, ...children) {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.append(...children);
    return node;
  }

  const spell = (time, decimals = 3) => String(Number(time.toFixed(decimals)));
  const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

  /** When a step runs, in words. */
  function period({ start, duration }) {
    return duration == null ? `at ${spell(start)}` : `from ${spell(start)} to ${spell(start + duration)}`;
  }

  function reason({ supports, threats }) {
    if (supports.length > 0) return supports.join(" ");
    return threats.length > 0 ? `both use ${threats.join(" ")}` : "the order may matter";
  }

  function barOf(step, at) {
    const [verb, ...objects] = step.action.slice(1, -1).split(" ");
    const note = (words) => (it) => `${words} ${it.agent}’s #${it.public_step} at ${spell(it.time)}: ${reason(it)}`;
    const isLate = step.late_until != null;
    return {
      key: `step ${at}`, agent: step.agent, verb, rest: objects.join(" "),
      classes: isLate ? `${step.classes} is-late` : step.classes,
      start: step.start,
      end: Math.max(step.start + (step.duration ?? 0), step.late_until ?? 0),
      title: `${step.agent}: ${step.action} ${period(step)}`,
      notes: [
        ...(step.note ? [step.note] : []),
        ...(isLate ? [`Reported late, until ${spell(step.late_until)}`] : []),
        ...step.waits_for.map(note("Waits for")),
        ...step.announces.map(note("Is announced for")),
      ],
    };
  }

  /** The bars and the links between them. Of a step that is not in `steps`, only the moments of its hand-overs are known. */
  function barsAndLinks(steps) {
    const own = steps.map(barOf);
    const numbered = new Map(steps.map((step, at) => [step.public_step, own[at]]));
    const points = new Map();
    const pointOf = (handover, verb) => {
      const { agent, public_step, time, supports } = handover;
      const key = `partner ${public_step} ${verb} ${time}`;
      if (!points.has(key)) {
        const title = `${agent}: a hand-over at ${spell(time)}, in a step that only it knows`;
        points.set(key, { key, agent, verb, rest: supports.join(" "), classes: "is-foreign", start: time, end: time, title, notes: [] });
      }
      const [point, note] = [points.get(key), `#${public_step} ${verb}: ${reason(handover)}`];
      if (!point.notes.includes(note)) point.notes.push(note);
      return point;
    };
    const links = steps.flatMap((step, at) => [
      ...step.waits_for.map((it) => ({ ...it, to: own[at], from: numbered.get(it.public_step) ?? pointOf(it, it.supports.length > 0 ? "gives" : "goes first") })),
      ...step.announces.filter((it) => !numbered.has(it.public_step)).map((it) => ({ ...it, from: own[at], to: pointOf(it, it.supports.length > 0 ? "needs" : "goes next") })),
    ]);
    const bars = [...own, ...points.values()].sort((one, other) => one.start - other.start);
    return { bars, links: links.sort((one, other) => one.time - other.time) };
  }

  /** The axis starts at zero, unless that would leave much of it empty. */
  function extent(bars, marks) {
    const times = [...bars.flatMap((bar) => [bar.start, bar.end]), ...marks.map((mark) => mark.time)];
    const last = times.reduce((one, other) => Math.max(one, other), 0);
    const first = times.reduce((one, other) => Math.min(one, other), last);
    const origin = first < last / 4 ? 0 : first;
    return { origin, span: last - origin || 1 };
  }

  /** The width of the axis at which a bar of median length can hold its label. */
  function readableWidth(bars, span) {
    const lengths = bars.map((bar) => bar.end - bar.start).filter((it) => it > 0).sort((one, other) => one - other);
    return lengths.length === 0 ? 0 : Math.min((READABLE_BAR * span) / lengths[lengths.length >> 1], MAX_WIDTH);
  }

  /** Puts each bar in the first row that is free, and returns the number of rows. */
  function stack(bars, pointLength) {
    const busyUntil = [];
    for (const bar of bars) {
      // The margin is for rounding: a step may start at the very end of another.
      const free = busyUntil.findIndex((end) => end <= bar.start + 1e-6);
      bar.row = free >= 0 ? free : busyUntil.length;
      busyUntil[bar.row] = bar.end > bar.start ? bar.end : bar.start + pointLength;
    }
    return Math.max(1, busyUntil.length);
  }

  /** The least of 1, 2 or 5 times a power of ten that is at least `least`. */
  function roundInterval(least) {
    const power = 10 ** Math.floor(Math.log10(least));
    return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  }

  /** A link runs along its giver's row to the moment of the hand-over, and from there to its taker. */
  function drawLink({ node, from, to, time }, place) {
    const [leaves, arrives] = [from, to].map((bar) => place(clamp(time, bar.start, bar.end)));
    const line = (x1, y1, x2, y2) => shape("line", { x1, y1, x2, y2 });
    const x = place(time);
    node.replaceChildren(line(leaves, from.y, x, from.y), line(x, from.y, x, to.y), line(x, to.y, arrives, to.y), shape("circle", { cx: arrives, cy: to.y, r: 3 }));
  }

  /** Sizes a lane that begins `top` pixels down, places its bars, and returns its height. */
  function layOutLane(lane, top, { place, share, timePerPixel, isCompact }) {
    const { row, point, above } = isCompact ? COMPACT : ROOMY;
    const height = Math.max(MIN_LANE, above + row * stack(lane.bars, point * timePerPixel) + 2);
    lane.node.style.height = `${height}px`;
    for (const bar of lane.bars) {
      bar.y = top + above + row * bar.row + (row - ROW_GAP) / 2;
      Object.assign(bar.node.style, { left: place(bar.start), top: `${above + row * bar.row}px`, height: `${row - ROW_GAP}px` });
      const isPoint = bar.end === bar.start;
      bar.node.style.width = isPoint ? `${point}px` : `max(${MIN_BAR}px, ${share(bar.end - bar.start)})`;
      bar.node.classList.toggle("is-narrow", isCompact || (!isPoint && bar.end - bar.start < MIN_LABEL * timePerPixel));
    }
    return height;
  }

  /** Places all that is in the chart, for an axis of `width` pixels. */
  function layOut({ lanes, bars, links, marks, origin, span, axis, grid }, width) {
    const share = (length) => `${(100 * length) / span}%`;
    const place = (time) => share(time - origin);
    const timePerPixel = span / width;
    const isCompact = bars.length > MAX_SMALL_PLAN && width < readableWidth(bars, span) / 3;
    const labelRows = new Map();
    let top = 0;
    for (const lane of lanes) {
      labelRows.set(lane.name, { y: top + ROOMY.above - 4, busyUntil: isCompact ? Infinity : -Infinity });
      top += layOutLane(lane, top, { place, share, timePerPixel, isCompact });
    }
    // A hand-over's time stands at the top of its taker's lane. With no room, it shows only when lit.
    for (const link of links) {
      const [row, text] = [labelRows.get(link.to.agent), spell(link.time, span < 10 ? 3 : 1)];
      const hasRoom = link.time >= row.busyUntil;
      if (hasRoom) row.busyUntil = link.time + (text.length + 1) * DIGIT * timePerPixel;
      drawLink(link, place);
      link.node.append(shape("text", { x: place(link.time), dx: 3, y: row.y, class: hasRoom ? "" : "is-crowded" }, text));
    }
    const interval = roundInterval(MIN_TICK * timePerPixel);
    const placed = (node, time) => {
      node.style.left = place(time);
      return node;
    };
    const ticks = [];
    for (let count = Math.ceil(origin / interval); count * interval <= origin + span; count += 1) ticks.push(count * interval);
    const upright = (time, classes) => shape("line", { x1: place(time), x2: place(time), y2: "100%", class: classes });
    const markLabel = ({ time, label, classes }, at) => placed(element("b", `gantt-mark ${classes} ${at % 2 ? "is-after" : ""}`, `${label} ${spell(time)}`), time);
    const overrun = ({ time, since }) => shape("rect", { x: place(since), width: share(time - since), height: "100%" });
    axis.replaceChildren(...ticks.map((time) => placed(element("span", "gantt-tick", spell(time, 6)), time)), ...marks.map(markLabel));
    grid.replaceChildren(
      ...marks.filter((mark) => mark.since < mark.time).map(overrun),
      ...ticks.map((time) => upright(time, "")),
      ...marks.map((mark) => upright(mark.time, `gantt-mark ${mark.classes}`)),
    );
  }

  /** The bar that an arrow key leads to: the next in its lane, or the nearest in time in the next lane. */
  function neighbour(lanes, bar, key) {
    const used = lanes.map((lane) => lane.bars).filter((bars) => bars.length > 0);
    const lane = used.findIndex((bars) => bars.includes(bar));
    const [own, at] = [used[lane], used[lane].indexOf(bar)];
    const distance = (other) => Math.abs(other.start - bar.start);
    const nearest = (bars) => bars?.reduce((best, other) => (distance(other) < distance(best) ? other : best));
    return { ArrowLeft: own[at - 1], ArrowRight: own[at + 1], Home: own[0], End: own.at(-1), ArrowUp: nearest(used[lane - 1]), ArrowDown: nearest(used[lane + 1]) }[key];
  }

  /** Makes each bar a button that shows its details. The chart is one stop for Tab, however long the plan. */
  function addButtons(root, { lanes, bars, links }, details) {
    const highlight = (bar) => {
      root.querySelectorAll(".is-lit").forEach((node) => node.classList.remove("is-lit"));
      details.hidden = bar === null;
      if (bar === null) return;
      for (const { from, to, node } of links.filter(({ from, to }) => from === bar || to === bar)) {
        [node, from.node, to.node].forEach((each) => each.classList.add("is-lit"));
      }
      details.replaceChildren(element("b", "", bar.title), ...bar.notes.map((note) => element("p", "", note)));
    };
    let tabStop = bars[0];
    for (const bar of bars) {
      const classes = `gantt-step ${bar.end > bar.start ? "gantt-bar" : "gantt-point"} ${bar.classes}`;
      bar.node = element("button", classes, element("b", "", bar.verb), element("span", "", bar.rest && ` ${bar.rest}`));
      Object.assign(bar.node, { ariaLabel: bar.title, tabIndex: bar === tabStop ? 0 : -1 });
      bar.node.dataset.key = `gantt ${bar.key}`;
      for (const event of ["pointerenter", "focus"]) bar.node.addEventListener(event, () => highlight(bar));
      for (const event of ["pointerleave", "blur"]) bar.node.addEventListener(event, () => highlight(null));
      bar.node.addEventListener("focus", () => {
        tabStop.node.tabIndex = -1;
        (tabStop = bar).node.tabIndex = 0;
      });
      bar.node.addEventListener("keydown", (event) => {
        const next = event.altKey || event.metaKey ? null : neighbour(lanes, bar, event.key);
        if (!next) return;
        event.preventDefault();
        next.node.focus({ preventScroll: true });
        next.node.scrollIntoView({ block: "nearest", inline: "nearest" });
      });
    }
  }

  /** Lays the chart out once it is on the page, and returns the buttons that change its scale. */
  function addZoom(id, chart, scroller) {
    if (!viewports.has(id)) viewports.set(id, { width: null, left: 0, top: 0 });
    const viewport = viewports.get(id);
    const fittingWidth = () => Math.max(100, scroller.clientWidth - (scroller.firstChild.offsetWidth - chart.axis.offsetWidth));
    let laidOutFor = null;
    const setWidth = (width) => {
      laidOutFor = scroller.offsetWidth;
      viewport.width = width > fittingWidth() ? Math.min(width, MAX_WIDTH) : 0;
      scroller.style.setProperty("--axis", `${viewport.width}px`);
      layOut(chart, viewport.width || fittingWidth());
    };
    queueMicrotask(() => {
      setWidth(viewport.width ?? (chart.bars.length > MAX_SMALL_PLAN ? readableWidth(chart.bars, chart.span) : 0));
      scroller.scrollTo(viewport.left, viewport.top);
      scroller.addEventListener("scroll", () => Object.assign(viewport, { left: scroller.scrollLeft, top: scroller.scrollTop }));
    });
    const refit = () => scroller.offsetWidth > 0 && scroller.offsetWidth !== laidOutFor && setWidth(viewport.width);
    // In the next frame, since a new layout changes the height of what is observed.
    new ResizeObserver(() => requestAnimationFrame(refit)).observe(scroller);
    return Object.entries({ "Zoom in": 2, "Zoom out": 0.5, "Whole plan": 0 }).map(([label, factor]) => {
      const button = element("button", "", label);
      button.dataset.key = `gantt ${label}`;
      button.addEventListener("click", () => {
        const [before, half] = [chart.axis.offsetWidth, fittingWidth() / 2];
        const middle = (scroller.scrollLeft + half) / before;
        setWidth(before * factor);
        scroller.scrollLeft = middle * chart.axis.offsetWidth - half;
      });
      return button;
    });
  }

  /**
   * A chart, which the caller puts on the page at once.
   *
   * `agents` are `{ name, label, hue }`, one for each lane. `steps` are those of a timed plan's JSON,
   * with `classes`, and perhaps a `note` and `late_until`. `marks` are at most two moments, the
   * earlier first, as `{ time, label, classes }`; one with `since` is shaded back to that time.
   */
  function draw({ id, agents, steps, marks = [] }) {
    const { bars, links } = barsAndLinks(steps);
    const lanes = agents.map((agent) => ({ ...agent, bars: bars.filter((bar) => bar.agent === agent.name) }));
    const chart = { lanes, bars, links, marks, ...extent(bars, marks), axis: element("div", "gantt-track"), grid: shape("svg", { class: "gantt-grid", "aria-hidden": true }) };
    const root = element("div", "gantt");
    const details = Object.assign(element("aside", "gantt-details"), { ariaLive: "polite", hidden: true });
    addButtons(root, chart, details);
    for (const lane of lanes) {
      lane.node = element("div", "gantt-lane", element("div", "gantt-name", lane.label), element("div", "gantt-track", ...lane.bars.map((bar) => bar.node)));
      Object.assign(lane.node, { role: "group", ariaLabel: lane.label }).style.setProperty("--hue", lane.hue);
    }
    for (const link of links) {
      link.node = shape("g", { class: link.supports.length > 0 ? "gantt-link" : "gantt-link is-threat" });
      link.node.style.setProperty("--hue", agents.find((agent) => agent.name === link.from.agent).hue);
    }
    const canvas = shape("svg", { class: `gantt-links ${links.length > MAX_BOLD_LINKS ? "is-faint" : ""}`, "aria-hidden": true }, ...links.map((link) => link.node));
    const head = element("div", `gantt-axis ${marks.length > 0 ? "has-marks" : ""}`, element("div", "gantt-name", "Time"), chart.axis);
    const body = element("div", "gantt-lanes", chart.grid, ...lanes.map((lane) => lane.node), canvas);
    const scroller = element("div", "gantt-scroller", element("div", "gantt-sheet", head, body));
    root.append(element("div", "gantt-tools", ...addZoom(id, chart, scroller), "Arrow keys move between steps."), scroller, details);
    return root;
  }

  return { draw, period, spell };
})();
