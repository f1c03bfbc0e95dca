"""The console in a real browser. ENTENTE_SCREENSHOTS names a folder to keep pictures in."""

import http.client
import os
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from binary import BINARY, answer, entente
from browser import Browser

from bench.options import REPOSITORY
from bench.services import Deployment, wait_until

SETTINGS = '[tenants.default]\napproval = "manual"'
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, task = tmp_path_factory.mktemp("site") / "site", REPOSITORY / "examples" / "workshop"
    with Deployment(BINARY, task, folder, has_coordinator=False) as site:
        site.links = {}
        for firm in site.services:
            config = site.config(firm)
            config.write_text(config.read_text().replace("[tenants.default]", SETTINGS))
            site.start(firm)
            console = subprocess.Popen(
                [BINARY, "console", "--config", config], stdout=subprocess.PIPE
            )
            site.processes[f"{firm}-console"] = console
            with console.stdout:
                site.links[firm] = console.stdout.readline().decode().strip()
        yield site


class Console(Browser):
    def visit(self, link, width=1280, height=860):
        self.open("about:blank")
        self.open(link, width, height)
        self.expect("#partners li", "")

    def has(self, selector, text):
        return any(text in found for found in self.texts(selector))

    def expect(self, selector, text):
        try:
            wait_until(f"{selector} has {text!r}", lambda: self.has(selector, text))
        finally:
            # Shown if the test fails.
            print(self.texts("#notices"), self.heard("Runtime.exceptionThrown"))

    def choose(self, selector, text):
        self.expect(selector, text)
        self.click(selector, text)

    def tab_to(self, text):
        for _ in range(40):
            if self.has(":is(a, button):focus", text):
                return
            self.press("Tab")
        pytest.fail(f"the keyboard cannot reach {text}")

    def place(self, goal, reference):
        self.choose("header button", "New order")
        self.type(goal)
        self.press("Tab")
        self.type(reference)
        self.press("Enter")
        self.expect("#detail h2", reference)
        return self.evaluate("location.hash")

    def take_ready_steps(self):
        while self.has(".step.ready button", "Done"):
            before = self.texts(".step.done")
            self.click(".step.ready button", "Done")
            wait_until("the step is done", lambda before=before: self.texts(".step.done") != before)

    def keep(self, name):
        assert self.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
        assert not self.heard("Runtime.exceptionThrown")
        hosts = {
            urlsplit(it["request"]["url"]).hostname
            for it in self.heard("Network.requestWillBeSent")
        }
        assert hosts <= {"127.0.0.1", None}
        if folder := os.environ.get("ENTENTE_SCREENSHOTS"):
            self.screenshot(Path(folder) / f"{name}.png")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    browser = Console(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


def approve(page, link):
    page.visit(link)
    page.choose("#detail button", "Approve")
    page.expect("#detail dt", "Approved by")


def test_an_orders_whole_life(site, page):
    goal = "(increase (delivered table hotel) 1)"
    config = ["--config", site.config("factory")]
    run = entente("submit", "--goal", goal, "--optimal", "--detach", *config).strip()
    order = f"#orders/{run}"

    page.visit(site.links["supplier"], 390, 800)
    page.expect("#list h2", "Needs your approval")
    page.keep("phone-list")
    page.tab_to("delivered table hotel")
    page.press("Enter")
    page.expect(".callout", "2 steps, at a cost of 22")
    page.keep("phone-approval")
    page.tab_to("Approve")
    page.press("Enter")
    page.expect(".callout", "waits for carrier and factory")
    for firm in ["carrier", "factory"]:
        approve(page, site.links[firm] + order)

    page.visit(site.links["supplier"] + "#stock")
    page.expect("tr", "stock timber4-13")
    page.keep("stock")
    page.visit(site.links["supplier"] + order)
    page.expect(".step.ready", "pick timber")
    page.take_ready_steps()

    page.visit(site.links["carrier"] + order)
    page.choose(".step.ready button", "Failed")
    page.type("(not (workin truck))")
    page.press("Enter")
    page.expect("dialog .error", "did you mean `working`")
    page.keep("failure")
    page.evaluate("document.querySelector('dialog input').select()")
    page.type("(not (working truck))")
    page.press("Enter")
    page.expect(".callout", "planned anew")
    page.expect(".earlier", "Failed: drive truck")
    page.expect(".step", "drive van")
    page.keep("repair")
    for firm in ["carrier", "factory"]:
        approve(page, site.links[firm] + order)

    for reference, goal in [("Classroom 4", "chair school"), ("Terrace", "chair hotel")]:
        flags = ["--reference", reference, "--config", site.config("carrier")]
        entente("submit", "--goal", f"(increase (delivered {goal}) 1)", "--detach", *flags)
        wait_until(
            "it is proposed", lambda flags=flags: "proposed" in entente("runs", "list", *flags)
        )
    page.visit(site.links["carrier"] + order, 1280, 960)
    page.expect(".step.ready", "drive van")
    page.take_ready_steps()
    page.visit(site.links["factory"] + order)
    page.expect(".step.ready", "receive timber")
    page.take_ready_steps()
    page.visit(site.links["carrier"] + order, 1280, 960)
    page.expect(".step.ready", "load van table")
    page.keep("console")
    for waiting in answer("runs", "list", "--order-state", "proposed", *config):
        entente("runs", "withdraw", waiting["run"], "--config", site.config("carrier"))

    def is_fulfilled():
        for firm in ["carrier", "factory"]:
            page.visit(site.links[firm] + order)
            page.expect(".step", "")
            page.take_ready_steps()
        return page.has("#detail .badge", "Fulfilled")

    wait_until("the order is fulfilled", is_fulfilled)
    page.choose("#detail button", "What this order disclosed")
    page.expect(".disclosed", "on-dock timber")
    assert not page.has(".disclosed", "in-store")
    page.keep("fulfilled")


def test_orders_are_placed_refused_and_withdrawn_and_text_stays_text(site, page):
    page.visit(site.links["factory"])
    refused = page.place("(increase (delivered chair school) 1)", MARKUP)
    page.visit(site.links["supplier"] + refused)
    page.choose("#detail button", "Refuse")
    page.type(MARKUP)
    page.press("Enter")
    page.expect("#detail .badge", "Refused")
    page.expect(".callout", MARKUP)
    assert not page.texts("img")

    page.visit(site.links["factory"])
    page.place("(increase (delivered chair hotel) 2)", "Lobby chairs")
    page.expect(".callout", "needs your approval")
    page.choose("#detail button", "Withdraw")
    page.choose("dialog button", "Withdraw")
    page.expect("#detail .badge", "Withdrawn")
    assert page.has("#list", MARKUP) and not page.texts("img")

    page.visit(site.links["supplier"] + "#stock", 390, 800)
    page.expect("tr", "stock timber")
    page.evaluate("document.querySelector('[aria-label=\"Correct (stock timber)\"]').click()")
    page.evaluate("document.querySelector('dialog input').select()")
    page.type("17")
    page.press("Enter")
    page.expect("tr", "stock timber1717")
    page.keep("phone-stock")


def test_it_answers_only_its_own_link_host_and_origin(site):
    link = urlsplit(site.links["carrier"])

    def status(path, method="GET", **headers):
        connection = http.client.HTTPConnection(link.netloc, timeout=60)
        connection.request(method, path, '{"call": "orders"}', headers)
        try:
            return connection.getresponse().status
        finally:
            connection.close()

    own, api = f"http://{link.netloc}", link.path + "api"
    assert [status(link.path), status(api, "POST", Origin=own)] == [200, 200]
    refused = [
        status("/"),
        status("/api", "POST", Origin=own),
        status(f"/{'0' * 32}/"),
        status(link.path, Host="console.example"),
        status(link.path, Host="127.0.0.1.example"),
        status(api, "POST"),
        status(api, "POST", Origin="http://127.0.0.1:1"),
        status(api, "POST", Origin="null"),
    ]
    assert set(refused) == {403}
    entente("console", "--listen", "0.0.0.0:0", "--config", site.config("carrier"), code=2)
