"""Values that were written for a released chart."""

import tomllib

import pytest
from chart import Release
from shell import ROOT

pytestmark = pytest.mark.usefixtures("helm")

VALUES = sorted(ROOT.glob("tests/released/*/helm/*.yaml"))


def test_there_are_values_to_hold():
    assert len(VALUES) > 3


@pytest.mark.parametrize("values", VALUES, ids=lambda file: file.stem)
def test_they_give_the_same_configuration(values):
    # What listened on every IPv4 address does so on every IPv6 one too.
    released = values.with_suffix(".toml").read_text().replace("0.0.0.0:", "[::]:")
    assert Release(values).config == tomllib.loads(released)
