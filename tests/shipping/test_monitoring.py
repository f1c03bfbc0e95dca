"""The alerts and the dashboard, and what restarts a pod."""

import json
import re
import shutil

import pytest
import yaml
from chart import CHART, Release
from shell import ROOT, run

pytestmark = pytest.mark.usefixtures("helm")

ALERTS, DASHBOARD = CHART / "monitoring/alerts.yaml", CHART / "monitoring/dashboard.json"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
QUERIES = [it["targets"][0]["expr"] for it in json.loads(DASHBOARD.read_text())["panels"]]
ENDED = "entente_runs_ended_total"
# By alert: a series, its values each minute when all is well, and when it is not.
SERIES = {
    "EntenteDown": ("up", "", "1x90", "0x90"),
    "EntenteNotReady": ("entente_ready", "", "1x90", "0x90"),
    "EntentePartDown": ("entente_part_up", "", "1x90", "0x90"),
    "EntenteCertificateExpiring": (
        "entente_certificate_expiry_timestamp_seconds",
        "",
        "2000000x90",
        "900000x90",
    ),
    "EntentePartnerAbsent": (ENDED, 'state="partner_absent"', "0x90", "0x70 1x20"),
    "EntenteRunsFailing": (ENDED, 'state="bad_model"', "0x70 1x20", "0+1x90"),
    "EntenteRunsAtLimit": (ENDED, 'state="timeout"', "0x70 1x20", "0+1x90"),
    "EntentePieceInDoubt": (ENDED, 'state="in_doubt"', "0x90", "0x70 1x20"),
    "EntenteRefusals": ("entente_refusals_total", 'reason="Handshake"', "0+1x90", "0+5x90"),
}


@pytest.fixture
def promtool():
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")


def test_each_alert_fires_on_its_fault_and_not_otherwise(promtool, tmp_path):
    def case(alert, metric, labels, values, firing):
        query = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
        expected = [{"labels": "{}", "value": firing}]
        return {
            "name": alert,
            "interval": "1m",
            "input_series": [{"series": f'{metric}{{job="entente",{labels}}}', "values": values}],
            "promql_expr_test": [{"expr": query, "eval_time": "80m", "exp_samples": expected}],
        }

    assert set(SERIES) == {rule["alert"] for rule in RULES}
    cases = [
        case(alert, metric, labels, values, firing)
        for alert, (metric, labels, *both) in SERIES.items()
        for firing, values in enumerate(both)
    ]
    (tmp_path / "test.yaml").write_text(json.dumps({"rule_files": [str(ALERTS)], "tests": cases}))
    run("promtool", "test", "rules", tmp_path / "test.yaml")


def test_the_dashboards_queries_parse(promtool, tmp_path):
    rules = [{"record": "it", "expr": it.replace("$__rate_interval", "5m")} for it in QUERIES]
    (tmp_path / "rules.yaml").write_text(json.dumps({"groups": [{"name": "it", "rules": rules}]}))
    run("promtool", "check", "rules", "--lint=none", tmp_path / "rules.yaml")


def test_each_alert_and_each_metric_is_in_the_manual():
    alerts, manual = ((ROOT / f"docs/{page}.md").read_text() for page in ["alerts", "operations"])
    assert [rule["alert"] for rule in RULES if f"`{rule['alert']}`" not in alerts] == []
    queries = " ".join([*QUERIES, *(rule["expr"] for rule in RULES)])
    metrics = {it.removesuffix("_bucket") for it in re.findall(r"entente_\w+", queries)}
    assert len(metrics) > 5 and [it for it in metrics if f"`{it}`" not in manual] == []


def test_the_chart_installs_them_for_its_own_job():
    on = {"enabled": True}
    values = {
        "telemetry": {"serviceMonitor": on, "alerts": on, "dashboard": on},
        "networkPolicy": {"enabled": False},
    }
    release = Release(values, namespace="mill")
    rules = release.one("PrometheusRule")["spec"]["groups"][0]["rules"]
    assert len(rules) == len(RULES)
    assert all('namespace="mill", job="entente-metrics"' in rule["expr"] for rule in rules)
    assert release.all("ConfigMap")[1]["data"]["entente.json"] == DASHBOARD.read_text()


def test_a_new_partner_or_user_leaves_the_pod_as_it_is():
    before = Release({}).pod
    assert (
        Release({"partners": {"mill": {"address": "mill:1"}}, "users": {"erp": {}}}).pod == before
    )
    assert Release({"drainSeconds": 20, "deadlineSeconds": 5}).pod != before
