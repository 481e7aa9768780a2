import json
from typing import NamedTuple

import numpy as np
import pytest

import shapemed
from shapemed.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def facts(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda line: Outcome(main(line.split()), *capsys.readouterr())


@pytest.fixture
def scan(tmp_path):
    """scan.ply: a unit square of 2,000 points with noise 0.004, of which the first three are far strays."""
    random = np.random.default_rng(0)
    points = np.column_stack([random.uniform(0, 1, (2000, 2)), random.normal(0, 0.004, 2000)])
    points[:3, 2] = 0.6, -0.8, 1.0
    shape = shapemed.Shape(points, None, {"intensity": np.arange(2000, dtype=np.uint16)})
    shapemed.write(tmp_path / "scan.ply", shape)
    return shape
