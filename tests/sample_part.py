"""The sample in assets/, and the script that knows its true surface."""

import runpy
from pathlib import Path

import numpy as np

ASSETS = Path(__file__).resolve().parents[1] / "assets"
PATH = ASSETS / "part.ply"
_script = runpy.run_path(str(ASSETS / "make_sample.py"))
signed_distance, true_normals, scan, NOISE = (
    _script[name] for name in ("signed_distance", "true_normals", "scan", "NOISE")
)


def points():
    body = PATH.read_bytes().partition(b"end_header\n")[2]
    return np.frombuffer(body, "<f4").reshape(-1, 3).astype(float)
