"""The step, its prior, and the end of a band."""

from dataclasses import replace

import numpy as np
import pytest
from lens import (
    START,
    WAVELET,
    error_left,
    plain,
    result,
    states,
    with_spectra,
)

from mpifwi.inversion.linearisation import Linearisation
from mpifwi.sparsity import dct_dictionary

BANDS_ONLY = {"screening": False, "background": "none"}


@pytest.fixture(scope="module")
def problem():
    return plain()


@pytest.mark.parametrize(
    "keys",
    [
        *({"transform": name} for name in ("learned", "dct", "wavelet", "curvelet", "none")),
        {"overlap": 2},
        {"encoding": "gaussian"},
        {"supershots": "all", "frequencies": "all"},
        {"offset_power": 0.5},
    ],
    ids=str,
)
def test_most_of_a_lens_is_found(problem, keys):
    assert error_left(result(problem, **keys)) < 0.5


def test_the_papers_algorithm_lowers_misfit_and_error(problem):
    keys = {"preset": "paper", "bands_hz": [(4, 7)], "frequencies": "all", "iterations": 4}
    last = states(replace(problem, wavelet=WAVELET), **keys, inner_iterations=8)[-1]
    assert last.history["misfit"][-1] < 0.7 * last.history["misfit"][0]
    assert error_left(last.velocity_m_s) < 0.9


def test_a_band_ends_when_the_model_stops_changing(problem):
    keys = {"bands_hz": [(4, 6), (6, 9)], "iterations": 12}
    assert len(states(problem, **keys, tolerance=0)[-1].history["band"]) == 24
    bands = states(problem, **keys, tolerance=0.01)[-1].history["band"]
    assert 1 < bands.count(0) < 12 and 0 < bands.count(1) < 12


@pytest.mark.parametrize("transform", ["learned", "none"])
@pytest.mark.parametrize("spoilt", ["about", "normal"])
def test_an_update_that_is_not_finite_is_left_out(problem, monkeypatch, caplog, transform, spoilt):
    sound = getattr(Linearisation, spoilt)

    def spoil(*arguments):
        answer = sound(*arguments)
        (answer.descent if spoilt == "about" else answer).flat[500] = np.nan
        return answer

    monkeypatch.setattr(Linearisation, spoilt, spoil)
    assert np.array_equal(result(problem, iterations=1, transform=transform), START)
    assert "not finite" in caplog.text


def test_only_learning_moves_the_dictionary(problem):
    dct = dct_dictionary((8, 8)).T.reshape(-1, 8, 8)
    fixed, learned = (
        states(problem, patch=(8, 8), transform=name)[-1].band_dictionaries[-1]
        for name in ("dct", "learned")
    )
    assert np.array_equal(fixed, dct)
    assert np.abs(learned - dct).max() > 0.05


def noisy(problem, size):
    spectra = problem.data.spectra
    noise = np.random.default_rng(0).standard_normal((*spectra.shape, 2)).view(complex)[..., 0]
    return with_spectra(problem, spectra + size * np.abs(spectra).mean(1, keepdims=True) * noise)


def test_noise_strengthens_the_prior_and_ends_a_band_early(problem):
    keys = BANDS_ONLY | {"bands_hz": [(4, 7)], "iterations": 14}
    clean, loud = (states(each, **keys)[-1] for each in (problem, noisy(problem, 2)))
    assert loud.findings["prior/strength"] > 100 * clean.findings["prior/strength"]
    assert len(loud.history["band"]) < 14


def test_a_band_that_fits_only_noise_is_undone(problem):
    keys = BANDS_ONLY | {"bands_hz": [(4, 6)], "iterations": 6, "frequencies": 4, "supershots": 8}
    assert error_left(result(noisy(problem, 2), **keys, tolerance=0)) > 1
    assert np.array_equal(result(noisy(problem, 2), **keys), START)


def test_noise_alone_leaves_the_start_as_it_was(problem):
    keys = BANDS_ONLY | {"bands_hz": [(4, 7)], "frequencies": 3}
    assert result(noisy(problem, 1000), **keys) == pytest.approx(START, rel=1e-12)
    assert result(noisy(problem, 1000), **keys, strength=0) != pytest.approx(START, rel=1e-2)
