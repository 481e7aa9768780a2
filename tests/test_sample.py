import numpy as np
import sample_part
from scipy.spatial import cKDTree


def test_the_script_makes_the_committed_sample():
    stored, made = sample_part.points(), sample_part.scan()
    # A ray that grazes an edge may fall the other way on another processor, and shift the random numbers after it.
    assert abs(len(stored) - len(made)) < 20
    assert np.median(cKDTree(made).query(stored[:1000])[0]) < (1e-5 if len(stored) == len(made) else 0.5)


def test_the_true_surface_has_its_drawn_dimensions():
    above_plate, in_bore, above_dome = [10, -20, 9], [-18, 0, 28], [30, -15, 18]
    probes = np.array([above_plate, in_bore, above_dome], float)
    np.testing.assert_allclose(sample_part.signed_distance(probes), [1, 9, 2])


def test_the_sample_is_as_noisy_as_it_says():
    errors = np.abs(sample_part.signed_distance(sample_part.points()))
    assert 0.3 * sample_part.NOISE < np.median(errors) < 0.675 * sample_part.NOISE
    assert 10 < (errors > 8 * sample_part.NOISE).sum() < 100
