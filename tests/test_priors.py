"""Total variation, the learned mixture, and the watch on the choosing traces."""

import numpy as np
import pytest

from mpifwi.inversion.watching import FEWEST_ITERATIONS, Watch
from mpifwi.sparsity import Mixture, draw_patches
from mpifwi.sparsity.variation import along, denoised, dipping_beds, flat_beds

Z, X = np.mgrid[:48, :64]


def beds(dip_deg, z=Z, x=X):
    dip = np.radians(dip_deg)
    return np.tanh(3 * np.sin(0.7 * (z * np.cos(dip) + x * np.sin(dip)))).astype(np.float32)


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


@pytest.mark.parametrize("shape", [(20, 3), (20, 3, 4)])
def test_a_step_shrinks_as_the_closed_form_says(shape):
    """Each side of a step moves by the weight over its thickness."""
    image = np.zeros(shape)
    image[5:] = 1
    smooth = denoised(image, 0.5, iterations=600)
    assert smooth[:5] == pytest.approx(0.5 / 5, abs=1e-3)
    assert smooth[5:] == pytest.approx(1 - 0.5 / 15, abs=1e-3)


def test_a_trend_that_runs_as_the_reference_does_is_kept():
    trend = 0.02 * Z
    assert np.abs(denoised(trend, 0.3) - trend).max() > 0.02
    assert np.abs(denoised(trend, 0.3, reference=trend / 2) - trend).max() < 1e-3


@pytest.mark.parametrize("dip_deg", [-35, 0, 35])
def test_the_dip_is_found(dip_deg):
    normal = np.array([np.cos(np.radians(dip_deg)), np.sin(np.radians(dip_deg))])
    found = dipping_beds(beds(dip_deg) + 0.2 * noise(Z.shape))[..., 24, 32]
    assert found == pytest.approx(np.outer(normal, normal), abs=0.06)


def test_following_the_dips_cleans_dipping_beds_better():
    clean = beds(35)
    noisy = clean + 0.5 * noise(Z.shape)
    flat, dipping = (
        np.linalg.norm(denoised(noisy, 0.6, metric=along(each, 1 / 6)) - clean)
        for each in (flat_beds(2), dipping_beds(noisy))
    )
    assert dipping < 0.8 * flat


def taught(mixture, image):
    rng = np.random.default_rng(0)
    for _ in range(3):
        mixture = mixture.learn(draw_patches(image, mixture.patch, 500, rng))
    return mixture


@pytest.mark.parametrize(
    ("shape", "patch", "overlap"), [((21, 30), (6, 8), 2), ((9, 10, 7), (4, 4, 4), 1)]
)
def test_the_covariance_is_symmetric_and_positive(shape, patch, overlap):
    image, a, b = (noise(shape, seed) for seed in range(3))
    mixture = taught(Mixture.of_dips(patch), image)
    passed = mixture.covariance(image, 0.3, np.ones(len(shape), int), overlap)
    assert np.vdot(a, passed(b)) == pytest.approx(np.vdot(passed(a), b), rel=1e-3)
    assert np.vdot(a, passed(a)) > 0
    assert mixture.atoms.T @ mixture.atoms == pytest.approx(np.eye(np.prod(patch)), abs=1e-6)


def test_each_part_of_an_image_gets_the_dictionary_of_its_own_dip():
    image, crossed = (np.where(X < 32, beds(dip), beds(-dip)) for dip in (40, -40))

    def contrast(first):
        passed = taught(first((8, 8)), image).covariance(image, 2.0, np.zeros(2, int), 1)
        return np.vdot(image, passed(image)) / np.vdot(crossed, passed(crossed))

    assert contrast(Mixture.of_dips) > 3 > 1.2 > contrast(Mixture.of_dct)


def first_stall(gains):
    """Two of four frequencies are drawn in turn, whose misfits differ far more than they fall."""
    carried, usual = {}, np.array([0.9, 0.1, 0.5, 0.3])
    for iteration, left in enumerate(np.cumprod(1 - np.array(gains))):
        watch, drawn = Watch(carried, 4), np.array([0, 2]) + iteration % 2
        watch.note(iteration, drawn, usual[drawn] * left)
        carried = watch.carried
        if watch.stalled(iteration):
            return iteration
    return None


def test_a_band_stalls_only_once_the_choosing_traces_stop_improving():
    assert first_stall(20 * [0.01]) is None
    assert first_stall(20 * [-0.01]) == FEWEST_ITERATIONS - 1
    assert 6 < first_stall(6 * [0.02] + 14 * [-0.005]) < 12
