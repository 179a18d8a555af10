"""The examples of docs/library.md, run as a user's own file."""

import re
import runpy

import numpy as np
import pytest

import engine
from engine import extend
from tests.engine import oracles
from tests.engine.cases import assert_close
from tests.processes import ROOT

PRICING, EXTENDING = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text(), re.DOTALL)


def run(source, folder):
    (folder / "example.py").write_text(source)
    return runpy.run_path(str(folder / "example.py"))


def test_pricing_and_warm_starting(tmp_path):
    names = run(PRICING, tmp_path)
    assert_close(names["today"], oracles.american(-1, 36, 40, 0.06, 0, 0.2, 365), allowance=5e-4)
    assert_close(names["later"], oracles.american(-1, 36.4, 40, 0.06, 0, 0.21, 365), allowance=5e-4)
    assert names["later"].warm_start_used


def test_a_users_product_under_a_users_model(tmp_path):
    grid = np.linspace(-2, 2, 4097)
    payoff, survival, discount = np.maximum(100 - 100 * np.exp(grid), 0), np.exp(-0.02 / 4), np.exp(-0.05 / 4)
    values, ruined = np.zeros((3, len(grid))), np.zeros(3)
    for _ in range(4):
        values[1:], ruined[1:] = np.maximum(values[1:], payoff + values[:-1]), 100 + ruined[:-1]
        alive = oracles.diffuse(values, 4 / 4096, 0.05 / 4, 0.1)
        values, ruined = discount * (survival * alive + (1 - survival) * ruined[:, np.newaxis]), discount * ruined
    result = run(EXTENDING, tmp_path)["result"]
    assert_close(result, values[2, 2048], below=0.03)
    assert_close(result.bounds.upper, values[2, 2048] + 0.25, allowance=0.25)
    assert_close(result.greeks.delta[0], (values[2, 2049] - values[2, 2047]) / (200 * 4 / 4096), allowance=0.01)


@pytest.mark.parametrize("module", [engine, extend])
def test_every_public_name_exists(module):
    assert all(hasattr(module, name) for name in module.__all__)
