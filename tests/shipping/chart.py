"""Rendering the Helm chart."""

import json
import tomllib

import yaml
from shell import ROOT, run

CHART = ROOT / "helm/entente"
EXAMPLES = ROOT / "helm/examples"


def template(values, *flags, namespace="default", code=0):
    """`values` is a file, or what one would hold."""
    text = json.dumps(values) if isinstance(values, dict) else values.read_text()
    command = ["helm", "template", "entente", CHART, "--namespace", namespace, "--values=-"]
    return run(*command, *flags, input=text, code=code)


class Release:
    def __init__(self, values, *flags, namespace="default"):
        self.namespace = namespace
        rendered = template(values, *flags, namespace=namespace).stdout
        self.manifests = [manifest for manifest in yaml.safe_load_all(rendered) if manifest]
        self.pod = self.one("Deployment")["spec"]["template"]
        (self.container,) = self.pod["spec"]["containers"]
        files = self.all("ConfigMap")[0]["data"]
        self.config = tomllib.loads(*(files[name] for name in files if name.endswith(".toml")))

    def all(self, kind):
        return [manifest for manifest in self.manifests if manifest["kind"] == kind]

    def one(self, kind):
        (manifest,) = self.all(kind)
        return manifest

    def port(self, name):
        (port,) = (port for port in self.container["ports"] if port["name"] == name)
        return port["containerPort"]

    def selects(self, labels):
        return labels.items() <= self.pod["metadata"]["labels"].items()
