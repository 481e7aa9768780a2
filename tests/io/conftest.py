import numpy as np
import pytest

import shapemed


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file with the given name."""

    def load(name, contents, **options):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return shapemed.read(tmp_path / name, **options)

    return load


@pytest.fixture
def save(tmp_path):
    """Write a shape, and return the file's path."""

    def save(name, shape, **options):
        shapemed.write(tmp_path / name, shape, **options)
        return tmp_path / name

    return save


@pytest.fixture
def cloud():
    """Forty points with normals, colours and intensity, under the names that PLY gives them."""
    random = np.random.default_rng(0)
    normals = random.normal(size=(3, 40))
    normals = (normals / np.linalg.norm(normals, axis=0)).astype(np.float32)
    attributes = {
        "intensity": random.integers(0, 2000, 40, np.uint16),
        **dict(zip(["red", "green", "blue"], random.integers(0, 256, (3, 40), np.uint8), strict=True)),
        **dict(zip(["nx", "ny", "nz"], normals, strict=True)),
    }
    return shapemed.Shape(random.integers(-4000, 4000, (40, 3)) / 8, attributes=attributes)
