"""The views of a plan. `ENTENTE_SCREENSHOTS=DIR` keeps pictures of the pages."""

import json
import os
import pty
import subprocess
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from pathlib import Path
from threading import Thread

import pytest
from binary import BINARY, answer, entente
from browser import Browser

from bench.options import REPOSITORY
from bench.services import Deployment, wait_until

EXAMPLE = REPOSITORY / "examples" / "supply-chain"
OTHERS_SECRETS = ["robot", "near-shed", "dispatch", "receive", "release", "set-up"]
ARROWS_MEET_THEIR_STEPS = """drawn.arrows.every(({from, to, node}) => {
  const [line, origin] = [node.firstChild, chart.getBoundingClientRect()];
  const isAt = (length, card) => {
    const [point, box] = [line.getPointAtLength(length), card.node.getBoundingClientRect()];
    const [x, y] = [point.x + origin.x, point.y + origin.y];
    return x > box.left - 8 && x < box.right + 8 && y > box.top && y < box.bottom + 1;
  };
  return isAt(0, from) && isAt(line.getTotalLength(), to)
    && from.node.getBoundingClientRect().bottom < to.node.getBoundingClientRect().top;
})"""


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def page(chromium):
    yield chromium
    assert chromium.heard("Runtime.exceptionThrown") == []
    assert chromium.heard("Log.entryAdded") == []
    requests = chromium.heard("Network.requestWillBeSent")
    assert [request["type"] for request in requests] == ["Document"]


def keep_picture(page, name):
    if folder := os.environ.get("ENTENTE_SCREENSHOTS"):
        page.screenshot(Path(folder) / f"{name}.png")


def assert_shows(page, steps):
    """Every step of `steps` has its card, and every wait its arrow."""
    cards = [text.lstrip("#0123456789") for text in page.texts("#chart .public, #chart .private")]
    assert sorted(cards) == sorted(step["action"][1:-1] for step in steps)
    assert len(page.texts("#chart .private")) == sum(s["public_step"] is None for s in steps)
    ends = {(w["public_step"], s["public_step"]) for s in steps for w in s["waits_for"]}
    ends |= {(s["public_step"], a["public_step"]) for s in steps for a in s["announces"]}
    arrows = page.evaluate("drawn.arrows.map(a => [a.from.public_step, a.to.public_step])")
    assert sorted(map(tuple, arrows)) == sorted(ends)
    assert len(page.texts("#chart svg .arrow")) == len(ends)
    assert page.evaluate(ARROWS_MEET_THEIR_STEPS)


def test_three_agents_and_the_switch_to_one_of_them(page, tmp_path):
    solved = answer("solve", EXAMPLE, "--optimal", "--report", tmp_path / "plan.html")
    page.open(tmp_path / "plan.html", 1000, 900)
    assert page.texts(".name") == ["carrier", "factory", "supplier"]
    assert_shows(page, solved["plan"])
    assert page.texts("#summary dd")[0] == str(solved["cost"])
    totals = page.texts("#figures tr:last-child td")
    assert (totals[1], totals[5]) == tuple(
        f"{solved['stats'][k]:,}" for k in ["expanded", "bytes_sent"]
    )
    keep_picture(page, "three")

    page.click("#chart .public", "receive")
    assert "Waits for carrier\u2019s #2: (on-dock timber factory-dock)" in page.texts("#details p")
    page.click("#switch button", "carrier")
    assert_shows(page, [step for step in solved["plan"] if step["agent"] == "carrier"])
    visible = page.evaluate("document.body.innerText")
    assert "gives (on-dock table factory-dock)" in visible
    assert not [secret for secret in OTHERS_SECRETS if secret in visible]
    keep_picture(page, "three-as-carrier")
    page.click("#switch button", "Everyone")
    assert_shows(page, solved["plan"])


def relay(folder, agents, parcels):
    """Each agent takes each parcel from one dock to the next, in four steps."""
    domain = """(define (domain relay) (:predicates (at ?p ?d)
        (:private (route ?from ?to) (held ?p) (checked ?p) (wrapped ?p)))
      (:action collect :parameters (?p ?d ?to) :precondition (and (route ?d ?to) (at ?p ?d))
        :effect (and (not (at ?p ?d)) (held ?p)))
      (:action check :parameters (?p) :precondition (held ?p)
        :effect (and (not (held ?p)) (checked ?p)))
      (:action wrap :parameters (?p) :precondition (checked ?p)
        :effect (and (not (checked ?p)) (wrapped ?p)))
      (:action deliver :parameters (?p ?from ?d) :precondition (and (route ?from ?d) (wrapped ?p))
        :effect (and (not (wrapped ?p)) (at ?p ?d))))"""
    names = [f"parcel{number}" for number in range(parcels)]
    objects = " ".join(names + [f"dock{number}" for number in range(agents + 1)])
    init, goal = ("".join(f"(at {name} dock{dock})" for name in names) for dock in (0, agents))
    for leg in range(agents):
        (folder / f"domain-firm{leg}.pddl").write_text(domain)
        (folder / f"problem-firm{leg}.pddl").write_text(
            f"""(define (problem relay) (:domain relay) (:objects {objects})
              (:init {init} (route dock{leg} dock{leg + 1})) (:goal (and {goal})))"""
        )


def test_ten_agents_with_two_hundred_steps(page, tmp_path):
    relay(tmp_path, agents=10, parcels=5)
    steps = answer("solve", tmp_path, "--report", tmp_path / "plan.html")["plan"]
    page.open(tmp_path / "plan.html", 1750, 1400)
    assert (len(page.texts(".lane")), len(steps)) == (10, 200)
    assert_shows(page, steps)
    keep_picture(page, "ten")
    page.click("#legend label", "private steps")
    assert_shows(page, [step for step in steps if step["public_step"] is not None])
    keep_picture(page, "ten-public")
    page.resize(600, 800)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert page.evaluate(ARROWS_MEET_THEIR_STEPS)


def assert_is_the_carriers_own(page, path, steps):
    source = path.read_text()
    assert not [secret for secret in OTHERS_SECRETS if secret in source]
    page.open(path)
    assert page.texts("h1") == ["The plan as carrier sees it"]
    assert page.texts("#switch button") == []
    assert page.evaluate("plan.efforts.map(([agent]) => agent)") == ["carrier"]
    assert_shows(page, [step for step in steps if step["agent"] == "carrier"])


def test_a_companys_own_report_holds_nothing_of_the_others(page, tmp_path):
    flags = ["--optimal", "--report", tmp_path / "own.html", "--report-for"]
    assert "the agents are carrier" in answer("solve", EXAMPLE, *flags, "nobody", code=2)["message"]
    steps = answer("solve", EXAMPLE, *flags, "Carrier")["plan"]
    assert_is_the_carriers_own(page, tmp_path / "own.html", steps)


def test_the_services_give_the_same_views(page, tmp_path):
    with Deployment(BINARY, EXAMPLE, tmp_path / "site") as site:
        for service in site.services:
            site.start(service)
        config = ["--config", site.config("carrier")]
        run = answer("submit", *config, "--optimal", "--report", tmp_path / "submitted.html")
        fetch = ["runs", "piece", run["run"], *config]
        text = entente(*fetch, "--view", "agents", "--report", tmp_path / "fetched.html")
    assert "<- wait for supplier's #0: (on-dock timber supplier-dock)" in text
    assert (tmp_path / "fetched.html").read_text() == (tmp_path / "submitted.html").read_text()
    assert_is_the_carriers_own(page, tmp_path / "fetched.html", run["plan"])


def test_names_stay_text(page, tmp_path):
    name = "</script><img/src=x/onerror=document.title=1><!--&amp"
    (tmp_path / "domain-ann.pddl").write_text(
        """(define (domain d) (:predicates (made ?x) (sold))
          (:action make :parameters (?x) :effect (made ?x)))"""
    )
    (tmp_path / "domain-ben.pddl").write_text(
        """(define (domain d) (:predicates (made ?x) (sold))
          (:action sell :parameters (?x) :precondition (made ?x) :effect (sold)))"""
    )
    for agent in ["ann", "ben"]:
        problem = f"(define (problem p) (:domain d) (:objects {name}) (:init) (:goal (sold)))"
        (tmp_path / f"problem-{agent}.pddl").write_text(problem)
    steps = answer("solve", tmp_path, "--report", tmp_path / "plan.html")["plan"]
    assert steps[0]["action"] == f"(make {name})"
    page.open(tmp_path / "plan.html")
    assert_shows(page, steps)
    page.click("#switch button", "ben")
    page.click("#chart .public", "sell")
    assert page.texts("#chart .foreign") == [f"#0gives (made {name})"]
    assert name in page.texts("#details p")[0]
    assert page.texts("img") == []


TIMED_EXAMPLE = REPOSITORY / "examples" / "due-dates"
BOXES = """[...document.querySelectorAll({!r})].map(node => ({{
  ...node.getBoundingClientRect().toJSON(), label: node.ariaLabel ?? node.textContent,
  lane: node.closest(".gantt-lane")?.ariaLabel,
}}))"""


def boxes(page, selector):
    return page.evaluate(BOXES.format(selector))


def axis_of(page):
    """From a time to its place on the screen, as the axis' own labels have it."""
    first, *_, last = boxes(page, ".gantt-tick")
    (x0, t0), (x1, t1) = ((it["x"] + it["width"] / 2, float(it["label"])) for it in (first, last))
    return lambda time: x0 + (time - t0) * (x1 - x0) / (t1 - t0)


def assert_charts(page, steps):
    """Each step lies in its agent's lane at its time, covers no other, and has its hand-overs."""
    place, bars = axis_of(page), boxes(page, ".gantt-step:not(.is-foreign)")
    steps = sorted(steps, key=lambda step: (step["agent"], step["action"], step["start"]))
    bars.sort(key=lambda bar: (bar["lane"], bar["label"].rpartition(")")[0] + ")", bar["x"]))
    for step, bar in zip(steps, bars, strict=True):
        assert bar["label"].startswith(f"{step['agent']}: {step['action']}")
        assert bar["lane"] == step["agent"]
        if "duration" in step:
            ends = [place(step["start"]), place(step["start"] + step["duration"])]
            assert [bar["left"], bar["right"]] == pytest.approx(ends, abs=3)
    bars.sort(key=lambda bar: (bar["y"], bar["x"]))
    # An instant step's mark is centred on its time, and so reaches back by half its width.
    assert all(a["y"] != b["y"] or a["right"] <= b["left"] + 7 for a, b in pairwise(bars))
    times = {(w["public_step"], s["public_step"]): w["time"] for s in steps for w in s["waits_for"]}
    times |= {
        (s["public_step"], a["public_step"]): a["time"] for s in steps for a in s["announces"]
    }
    labels = sorted(map(float, page.texts(".gantt-link text")))
    assert labels == pytest.approx(sorted(times.values()), abs=0.06)


def press(page, key):
    for kind in ["keyDown", "keyUp"]:
        page.call("Input.dispatchKeyEvent", type=kind, key=key, code=key)
    return page.evaluate("document.activeElement.ariaLabel")


def test_a_timed_plan_is_a_gantt_chart(page, tmp_path):
    solved = answer("solve", TIMED_EXAMPLE, "--report", tmp_path / "plan.html")
    page.open(tmp_path / "plan.html", 1400, 700)
    assert page.texts(".gantt-lane .gantt-name") == ["bindery", "courier", "printer"]
    assert_charts(page, solved["plan"])
    summary = dict(zip(page.texts("#summary dt"), page.texts("#summary dd"), strict=True))
    assert float(summary["Makespan"]) == pytest.approx(solved["makespan"])
    keep_picture(page, "gantt")
    page.click(".gantt-tools button", "Zoom in")
    assert_charts(page, solved["plan"])
    page.click("#legend label", "private steps")
    assert_charts(page, [step for step in solved["plan"] if step["public_step"] is not None])
    page.click("#legend label", "private steps")

    page.click("#switch button", "bindery")
    assert_charts(page, [step for step in solved["plan"] if step["agent"] == "bindery"])
    assert page.texts(".gantt-bar.is-foreign") == []
    assert "gives (sheets-on programme bindery-dock)" in page.texts(".gantt-point.is-foreign")
    assert "blue-van" not in page.evaluate("chart.innerHTML")
    page.click(".gantt-bar", "receive")
    assert page.texts(".gantt-details p")[0].startswith("Waits for courier")
    keep_picture(page, "gantt-as-bindery")


def test_the_keyboard_reaches_every_step_of_a_gantt_chart(page, tmp_path):
    steps = answer("solve", TIMED_EXAMPLE, "--report", tmp_path / "plan.html")["plan"]
    page.open(tmp_path / "plan.html")
    page.click(".gantt-tools button", "Whole plan")
    page.press("Tab")
    assert len(page.texts(".gantt-step:focus")) == 1
    seen = set()
    for key in ["ArrowUp", "ArrowUp"]:
        press(page, key)
    for _ in range(3):
        seen |= {press(page, key) for key in ["Home", *["ArrowRight"] * len(steps)]}
        last = press(page, "ArrowDown")
    assert len(seen) == len(steps)
    assert page.texts(".gantt-details b") == [last]
    page.press("Tab")
    assert page.texts(".gantt-step:focus") == []


def test_a_gantt_chart_of_eight_hundred_steps_and_awkward_names(page, tmp_path):
    """Searching for so long a plan would be slow, so it replaces a short one in the page."""
    entente("solve", TIMED_EXAMPLE, "--report", tmp_path / "plan.html")
    head, opening, rest = (tmp_path / "plan.html").read_text().partition('id="plan">')
    data, closing, tail = rest.partition("</script>")
    agents, steps = [f"<img/src=x>{number}" for number in range(10)], []
    for parcel in range(40):
        for leg in range(20):
            step = {"agent": agents[leg // 2], "action": f"(<img/src=x> p{parcel} leg{leg})"}
            step |= {"start": 15 * parcel + 20 * leg, "public_step": len(steps)}
            step |= {"waits_for": [], "announces": []} | ({} if leg == 7 else {"duration": 20})
            if leg > 0 and leg % 2 == 0:
                handover = {"time": step["start"], "supports": ["(<img/src=x>)"], "threats": []}
                for one, side, other in [
                    (step, "waits_for", steps[-1]),
                    (steps[-1], "announces", step),
                ]:
                    one[side].append(handover | {k: other[k] for k in ["agent", "public_step"]})
            steps.append(step)
    steps.sort(key=lambda step: step["start"])
    plan = json.loads(data) | {"agents": agents, "steps": steps, "makespan": 985}
    (tmp_path / "plan.html").write_text(head + opening + json.dumps(plan) + closing + tail)
    page.open(tmp_path / "plan.html", 1400, 1000)
    assert_charts(page, steps)
    assert min(bar["width"] for bar in boxes(page, ".gantt-step")) > 60
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    keep_picture(page, "gantt-long")
    page.click(".gantt-tools button", "Whole plan")
    assert_charts(page, steps)
    assert max(bar["right"] for bar in boxes(page, ".gantt-step")) < 1400
    page.click(".gantt-step", "leg2")
    assert page.texts(".gantt-details p")[0].endswith("(<img/src=x>)")
    assert page.texts("img") == []


@pytest.fixture
def console():
    """The console's own files, in front of an agent that has one late order."""
    handover = {
        "agent": "mill",
        "public_step": 0,
        "time": 10,
        "supports": ["(flour)"],
        "threats": [],
    }
    step = {"number": 1, "action": "(bake loaf)", "state": "ready", "held_by": []}
    step |= {"start": 10, "duration": 20, "late_until": 50}
    promise = {"state": "accepted", "steps": [step], "earlier_steps": [], "step_count": 1}
    promise |= {"steps_done": 0, "due": 40, "finish": 50, "is_at_risk": True}
    order = {"run": "r", "starter": "mill", "started_unix_ms": 0, "promise": promise}
    order["plan"] = [{"waits_for": [handover], "announces": []}]
    state = {"agent": "bakery", "partners": [], "pending_corrections": [], "holdings": []}
    answers = {"orders": [order], "order": order, "state": state}
    commands = REPOSITORY / "cli" / "src" / "commands"
    files = {
        file.name: file for file in [*commands.glob("console/*"), *commands.glob("view/gantt.*")]
    }
    kinds = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}

    class Handler(BaseHTTPRequestHandler):
        def reply(self, kind, text):
            self.send_response(200)
            self.send_header("Content-Type", f"{kind}; charset=utf-8")
            self.end_headers()
            self.wfile.write(text.encode())

        def do_GET(self):
            file = files[self.path[1:]]
            self.reply(kinds[file.suffix], file.read_text())

        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            self.reply("application/json", json.dumps(answers[request["call"]]))

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/index.html#orders/r", promise
        server.shutdown()


def test_the_console_marks_a_due_date_at_risk(chromium, console):
    link, promise = console
    chromium.open(link)
    wait_until("the chart is drawn", lambda: chromium.texts(".gantt-tick"))
    assert chromium.texts(".gantt-lane .gantt-name") == ["mill", "bakery (you)"]
    assert chromium.texts("b.gantt-mark.is-at-risk") == ["Due 40", "Expected 50"]
    assert chromium.texts(".badge.bad") == ["At risk"] * 2
    place = axis_of(chromium)
    for selector, times in [(".gantt-grid rect", (40, 50)), (".gantt-bar.is-late", (10, 50))]:
        (box,) = boxes(chromium, selector)
        assert [box["left"], box["right"]] == pytest.approx(list(map(place, times)), abs=2)

    chromium.click(".gantt-tools button", "Zoom in")
    chromium.click(".gantt-bar", "bake")
    (zoomed,) = boxes(chromium, ".gantt-bar")
    promise |= {"due": 50, "is_at_risk": False}
    wait_until("the risk is gone", lambda: not chromium.texts(".is-at-risk, .badge.bad"))
    assert boxes(chromium, ".gantt-bar:focus") == [zoomed]
    assert chromium.heard("Runtime.exceptionThrown") == []
    chromium.open("about:blank")


def test_a_terminal_gets_steps_by_agent():
    screen, terminal = pty.openpty()
    subprocess.run([BINARY, "solve", EXAMPLE, "--optimal"], stdout=terminal, check=True)
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as output:
        text = b""
        while b"whole plan" not in text:
            text += output.read(4096)
    expected = """supplier
      (pick supplier timber near-shed)
  #0  (dispatch supplier timber supplier-dock)
        -> announce for carrier's #1: (on-dock timber supplier-dock)
"""
    assert expected in text.decode().replace("\r", "")
