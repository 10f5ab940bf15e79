import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

from mpifwi.sparsity import (
    BlockTransform,
    CurveletTransform,
    OnlineDictionary,
    WaveletTransform,
    dct_dictionary,
    draw_patches,
    learn_offline,
    nonlinear_approximation,
)

PATCH = (4, 6)


def orthonormal(size, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).normal(size=(size, size)))[0]


def dipping_layers(seed):
    z, x = np.mgrid[:64, :96]
    trace = gaussian_filter(np.random.default_rng(seed).normal(size=300), 1)
    return trace[z + x]


TRANSFORMS = {
    "blocks": lambda shape, shift: BlockTransform(shape, PATCH, orthonormal(24), shift),
    "overlapping": lambda shape, shift: BlockTransform(shape, PATCH, orthonormal(24), shift, 3),
    "wavelet": WaveletTransform,
    "curvelet": CurveletTransform,
}


@pytest.mark.parametrize("name", TRANSFORMS)
@given(
    shape=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    shift=st.tuples(st.integers(-20, 20), st.integers(-20, 20)),
    dtype=st.sampled_from([np.float32, np.float64]),
)
def test_transforms_are_tight_frames_with_true_adjoints(name, shape, shift, dtype):
    rng = np.random.default_rng(0)
    tolerance = 1e-5 if dtype is np.float32 else 1e-10
    transform = TRANSFORMS[name](shape, shift)
    image = rng.normal(size=shape).astype(dtype)
    coefficients = transform.analyse(image)
    other = rng.normal(size=coefficients.size).astype(dtype)
    synthesised = transform.synthesise(other)
    assert coefficients.ndim == 1
    assert coefficients.dtype == synthesised.dtype == dtype
    assert abs(coefficients @ other - np.vdot(image, synthesised)) < 10 * tolerance * norm(image)
    assert_allclose(transform.synthesise(coefficients), image, atol=tolerance)


def test_dct_blocks_are_scipys_dct_of_each_shifted_block():
    image = np.random.default_rng(0).normal(size=(10, 15))
    transform = BlockTransform(image.shape, PATCH, dct_dictionary(PATCH), shift=(1, 2))
    blocks = transform.analyse(image).reshape(3, 3, *PATCH)
    assert transform.blocks == 9
    assert_allclose(blocks[1, 1], dctn(image[3:7, 4:10], norm="ortho"))


def test_overlapping_tilings_are_staggered():
    image, atoms = dipping_layers(0), orthonormal(24)
    apart = [BlockTransform(image.shape, PATCH, atoms, s).analyse(image) for s in [(0, 0), (2, 3)]]
    together = BlockTransform(image.shape, PATCH, atoms, overlap=2).analyse(image)
    assert_allclose(together, np.concatenate(apart) / np.sqrt(2), atol=1e-12)


def test_wavelets_are_pywavelets_multilevel_transform():
    image = np.random.default_rng(0).normal(size=(128, 144))
    coarse, *levels = pywt.wavedec2(image, "sym4", "periodization", level=4)
    expected = np.concatenate([coarse, *(band for level in levels for band in level)], axis=None)
    assert_allclose(WaveletTransform(image.shape).analyse(image), expected)


def test_patches_have_unit_norm_and_empty_ones_are_dropped():
    rng = np.random.default_rng(0)
    image = np.zeros((20, 30), np.float32)
    assert draw_patches(image, PATCH, 50, rng).shape == (0, 24)
    image[10, 15] = 1e-30
    patches = draw_patches(image, PATCH, 10_000, rng)
    assert_array_equal(patches[np.argsort(patches.argmax(axis=1))], np.eye(24))
    assert_allclose(norm(draw_patches(dipping_layers(0), PATCH, 50, rng), axis=1), np.ones(50))
    assert draw_patches(np.ones((2, 8)), PATCH, 50, rng).shape == (3, 24)


def planted_patches(planted, count, rng):
    codes = rng.normal(size=(count, 16)) * (rng.random((count, 16)).argsort() < 2)
    return (codes / norm(codes, axis=1, keepdims=True)) @ planted.T


def worst_match(atoms, planted):
    return abs(planted.T @ atoms).max(axis=1).min()


def test_offline_learning_recovers_a_planted_dictionary():
    planted, start = orthonormal(16), dct_dictionary((4, 4))
    patches = planted_patches(planted, 2000, np.random.default_rng(1))
    assert worst_match(start, planted) < 0.6
    assert worst_match(learn_offline(patches, start, 0.3), planted) > 0.999


def test_online_learning_recovers_a_planted_dictionary():
    planted, rng = orthonormal(16), np.random.default_rng(1)
    learner = OnlineDictionary.from_dct((4, 4))
    for _ in range(20):
        learner = learner.learn(planted_patches(planted, 500, rng), 0.3, sweeps=5, forget=0.7)
    assert worst_match(learner.atoms, planted) > 0.999


def test_each_batch_enters_the_statistics_once():
    start = OnlineDictionary.from_dct(PATCH)
    patches = start.atoms.T[[2, 2, 5]]
    expected = np.zeros((24, 24))
    expected[2], expected[5] = 2 * patches[0], patches[2]
    first = start.learn(patches, 0.2, sweeps=4)
    second = first.learn(patches, 0.2, sweeps=4, forget=0.5)
    assert_allclose(first.statistics, expected, atol=1e-12)
    assert_allclose(second.statistics, 1.5 * expected, atol=1e-12)
    assert_allclose(second.atoms, start.atoms, atol=1e-12)  # the 22 unused atoms too
    assert not start.statistics.any()


def test_a_batch_with_no_codes_leaves_the_atoms():
    start = OnlineDictionary.from_dct(PATCH)
    assert_array_equal(start.learn(np.empty((0, 24)), 0.2, sweeps=3).atoms, start.atoms)
    assert_array_equal(start.learn(np.eye(24), 2.0, sweeps=3).atoms, start.atoms)


def learn_layers(rounding=0.0):
    learner = OnlineDictionary.from_dct((8, 8))
    for seed in range(5):
        image = dipping_layers(seed)
        image *= 1 + rounding * np.random.default_rng(9).normal(size=image.shape)
        patches = draw_patches(image, (8, 8), 1000, np.random.default_rng(seed))
        learner = learner.learn(patches, 0.2, sweeps=3)
    return learner


def test_rounding_barely_moves_a_dictionary_of_deficient_rank():
    exact, rounded = learn_layers(), learn_layers(1e-6)
    assert np.linalg.matrix_rank(exact.statistics) <= 15
    assert_allclose(exact.atoms.T @ exact.atoms, np.eye(64), atol=1e-12)
    assert norm(exact.atoms - rounded.atoms, axis=0).max() < 1e-4


def test_learned_atoms_beat_the_dct_on_an_unseen_image():
    image = dipping_layers(99)
    learned, fixed = (
        nonlinear_approximation(BlockTransform(image.shape, (8, 8), atoms), image, 0.05)
        for atoms in (learn_layers().atoms, dct_dictionary((8, 8)))
    )
    assert learned > fixed + 0.05


def test_nonlinear_approximation_by_hand():
    image = np.array([[4.0, -3.0], [2.0, 1.0]])
    pixels = BlockTransform((2, 2), (2, 2), np.eye(4))
    assert nonlinear_approximation(pixels, image, 0.5) == pytest.approx(1 - 5 / 26)
    assert nonlinear_approximation(pixels, image, 1) == 1
    with pytest.raises(ValueError, match="constant"):
        nonlinear_approximation(pixels, np.ones((2, 2)), 0.5)
