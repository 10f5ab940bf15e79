"""The dictionary and the LASSO on images and operators that are not ours."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from mpifwi import Dictionary, InputError, lasso


@pytest.mark.parametrize(
    ("shape", "patch"), [((301,), (16,)), ((45, 70), (8, 8)), ((13, 14, 15), (4, 4, 4))]
)
def test_learning_makes_an_image_sparser_and_loses_nothing(shape, patch):
    image = 1e-9 * np.sin(0.9 * np.indices(shape).sum(axis=0))
    dictionary = Dictionary(patch)
    before = dictionary.operator(shape)
    dictionary.learn(image)
    after = dictionary.operator(shape)
    codes = after.H @ image.ravel()
    assert np.abs(codes).sum() < 0.9 * np.abs(before.H @ image.ravel()).sum()
    np.testing.assert_allclose(after @ codes, image.ravel(), atol=1e-20)
    assert dictionary.atoms.shape == (np.prod(patch), *patch)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, lambda a: a + 1j * a[::-1]])
def test_the_lasso_recovers_spikes_from_few_measurements(kind):
    rng = np.random.default_rng(0)
    operator, spikes = kind(rng.normal(size=(60, 150))), np.zeros(150)
    spikes[[3, 40, 77, 120]] = 1, -2, 0.5, 3
    rough = lasso(operator, operator @ spikes, 6.5, iterations=5)
    found = lasso(operator, operator @ spikes, 6.5, iterations=300, start=rough)
    assert np.abs(rough - spikes).max() > 0.05
    np.testing.assert_allclose(found, spikes, atol=1e-3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Dictionary(8), "for each axis"),
        (lambda: Dictionary((8, 8)).learn(np.ones(30)), "Give 2 axes"),
        (lambda: lasso("A", [1], 1), "operator is a str"),
        (lambda: lasso(np.eye(3), [1, 2], 1), "each row"),
        (lambda: lasso(np.eye(3), [1, 2, 3], -1), "radius goes down to -1"),
        (lambda: lasso(LinearOperator((2, 2), lambda x: x), [1, 2], 1), "no adjoint"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
