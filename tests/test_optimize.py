import numpy as np
import pytest
import spgl1
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from mpifwi.optimize import conjugate_gradients, project_l1, solve_lasso
from mpifwi.optimize.lbfgs import CompactLBFGS


class LeastSquares:
    """½‖A x − b‖², with fewer data than unknowns and a sparse answer."""

    def __init__(self, dtype=np.float64, rows=80, columns=200):
        rng = np.random.default_rng(0)
        self.A = (rng.normal(size=(rows, columns)) * np.geomspace(1, 0.2, columns)).astype(dtype)
        truth = rng.normal(size=columns) * (rng.random(columns) < 0.1)
        self.b = (self.A @ truth + 0.05 * rng.normal(size=rows)).astype(dtype)
        self.gradient = -self.A.T @ self.b
        self.radius = 0.6 * norm(truth, 1)
        self.calls = 0

    def normal(self, v):
        self.calls += 1
        return self.A.T @ (self.A @ v)

    def misfit(self, x):
        return norm(self.A @ x - self.b) ** 2 / 2

    def solve(self, radius=None, start=None, **options):
        gradient = self.gradient if start is None else self.A.T @ (self.A @ start - self.b)
        radius = self.radius if radius is None else radius
        return solve_lasso(self.normal, gradient, radius, start=start, **options)


def distance(x, reference):
    return norm(x - reference) / norm(reference)


@given(st.integers(0, 999), st.integers(1, 300), st.floats(1e-3, 0.999), st.booleans())
def test_projection_matches_a_root_finder(seed, size, share, weighted):
    rng = np.random.default_rng(seed)
    x = rng.integers(1, 20, size) * rng.choice([-0.1, 0.1], size)  # many ties
    weights = rng.uniform(0.1, 3, size) if weighted else np.ones(size)
    radius = share * norm(weights * x, 1)

    def shrink(threshold):
        return np.sign(x) * np.maximum(abs(x) - threshold * weights, 0)

    threshold = brentq(lambda t: norm(weights * shrink(t), 1) - radius, 0, 100, xtol=1e-14)
    projected = project_l1(x, radius, weights if weighted else None)
    assert_allclose(projected, shrink(threshold), atol=1e-11)


def test_projection_edge_cases():
    x = np.array([3.0, -1.0, 0.0])
    assert_allclose(project_l1(x, 5), x)
    assert_allclose(project_l1(x, np.inf), x)
    assert_allclose(project_l1(x, 0), 0)
    assert_allclose(project_l1(x, 1, np.array([1.0, 0.0, 1.0])), [1, -1, 0])
    assert_allclose(x, [3, -1, 0])
    with pytest.raises(ValueError, match="radius"):
        project_l1(x, -1)


@pytest.mark.parametrize("share", [1e-7, 1e-3, 0.9])
def test_projection_lands_on_the_ball_in_single_precision(share):
    x = np.random.default_rng(0).normal(size=50_000).astype(np.float32)
    radius = share * norm(x.astype(float), 1)
    projected = project_l1(x, radius)
    assert projected.dtype == np.float32
    assert norm(projected.astype(float), 1) <= radius * (1 + 1e-6)
    assert_allclose(projected, project_l1(x.astype(float), radius), atol=2e-6)


@pytest.mark.parametrize("memory", [4, 6])
def test_compact_form_equals_the_bfgs_recursion_on_conjugate_steps(memory):
    rng = np.random.default_rng(0)
    root = rng.normal(size=(30, 12))
    H = root.T @ root
    model = CompactLBFGS(12, memory, np.dtype(float))
    kept = []
    for given_step in rng.normal(size=(6, 12)):
        model.update(given_step, H @ given_step)
        kept = [] if len(kept) == memory else kept
        step = given_step - sum(s * (s @ H @ given_step) / (s @ H @ s) for s in kept)
        kept.append(step)
    B = model.sigma * np.eye(12)
    for s in kept:
        B += np.outer(H @ s, H @ s) / (s @ H @ s) - np.outer(B @ s, B @ s) / (s @ B @ s)
    v = rng.normal(size=12)
    assert model.sigma == pytest.approx(norm(H @ given_step) ** 2 / (given_step @ H @ given_step))
    assert_allclose(model.multiply(v), B @ v)
    assert_allclose(model.solve(v), np.linalg.solve(B, v))


@pytest.mark.parametrize("weighted", [False, True])
def test_lasso_agrees_with_spgl1(weighted):
    problem = LeastSquares()
    weights = np.random.default_rng(1).uniform(0.5, 2, 200) if weighted else np.ones(200)
    scaled = spgl1.spg_lasso(
        problem.A / weights, problem.b, problem.radius, opt_tol=1e-12, iter_lim=5000
    )[0]
    solution = problem.solve(iterations=2000, weights=weights if weighted else None, tolerance=1e-9)
    assert distance(solution.x, scaled / weights) < 1e-5
    assert solution.products < 2000


def test_lasso_with_an_identity_hessian_is_soft_thresholding():
    solution = solve_lasso(lambda v: v, -np.array([3.0, -2.0, 0.5]), 3, iterations=10)
    assert_allclose(solution.x, [2, -1, 0], atol=1e-12)
    assert solution.decrease == pytest.approx(5.5)


def test_each_iteration_costs_one_product_stays_in_the_ball_and_descends():
    previous = 0
    for iterations in range(1, 12):
        problem = LeastSquares()
        x, decrease, products = problem.solve(iterations=iterations)
        assert products == problem.calls == iterations
        assert norm(x, 1) <= problem.radius * (1 + 1e-12)
        assert decrease == pytest.approx(problem.misfit(0 * x) - problem.misfit(x))
        assert decrease > previous
        previous = decrease


@pytest.mark.parametrize("radius", [1e4, np.inf])
def test_lasso_in_a_wide_ball_is_conjugate_gradients(radius):
    problem = LeastSquares()
    free = conjugate_gradients(problem.normal, problem.gradient, iterations=10)
    assert distance(problem.solve(radius, iterations=10).x, free.x) < 1e-8


def test_a_barely_active_ball_costs_little_convergence():
    problem = LeastSquares()
    free = conjugate_gradients(problem.normal, problem.gradient, iterations=10)
    assert problem.solve(0.95 * norm(free.x, 1), iterations=10).decrease > 0.995 * free.decrease


@pytest.mark.parametrize("stretch", [0.5, 1, 3])
def test_any_start_leads_to_the_same_minimum(stretch):
    problem = LeastSquares()
    start = np.random.default_rng(1).normal(size=200)
    start *= stretch * problem.radius / norm(start, 1)
    untouched = start.copy()
    assert norm(problem.solve(start=start, iterations=1).x, 1) <= problem.radius * (1 + 1e-12)
    x, decrease, _ = problem.solve(start=start, iterations=2000, tolerance=1e-9)
    assert distance(x, problem.solve(iterations=2000, tolerance=1e-9).x) < 1e-5
    assert decrease == pytest.approx(problem.misfit(start) - problem.misfit(x))
    assert_allclose(start, untouched)


@pytest.mark.parametrize(("h", "g"), [(1e-25, 1e-25), (1e25, 1e25), (1e-12, 1e-21), (1e-9, 1)])
def test_units_do_not_matter_in_single_precision(h, g):
    problem = LeastSquares(np.float32)
    scaled = (lambda v: h * problem.normal(v), g * problem.gradient)
    for solution, reference in [
        (solve_lasso(*scaled, problem.radius * g / h, iterations=8), problem.solve(iterations=8)),
        (
            conjugate_gradients(*scaled, iterations=8),
            conjugate_gradients(problem.normal, problem.gradient, iterations=8),
        ),
    ]:
        assert solution.x.dtype == np.float32
        assert distance(solution.x * (h / g), reference.x) < 1e-4
        assert solution.decrease * h / g**2 == pytest.approx(reference.decrease, rel=1e-4)


@pytest.mark.parametrize("iterations", [5, 10, 20])
@pytest.mark.parametrize("share", [0.05, 0.3, 1, 2, 100])
def test_rounding_in_the_products_barely_moves_the_result(share, iterations):
    problem = LeastSquares(np.float32)
    rng = np.random.default_rng(2)

    def rounded(v):
        return problem.normal(v) * (1 + 1e-6 * rng.normal(size=v.size))

    radius = share * problem.radius
    other = solve_lasso(rounded, problem.gradient, radius, iterations=iterations)
    assert distance(other.x, problem.solve(radius, iterations=iterations).x) < 1e-4


def test_nothing_to_do_gives_zero():
    problem = LeastSquares()
    for solution in [
        problem.solve(0, iterations=5),
        problem.solve(iterations=0),
        solve_lasso(problem.normal, np.zeros(200), 1, iterations=5),
        conjugate_gradients(problem.normal, np.zeros(200), iterations=5),
    ]:
        assert not solution.x.any()
        assert solution.decrease == 0


@pytest.mark.parametrize("rows", [60, 5])
def test_conjugate_gradients_reach_the_least_squares_solution(rows):
    problem = LeastSquares(rows=rows, columns=20)
    x, decrease, products = conjugate_gradients(problem.normal, problem.gradient, iterations=100)
    assert distance(x, np.linalg.lstsq(problem.A, problem.b, rcond=None)[0]) < 1e-8
    assert decrease == pytest.approx(problem.misfit(0 * x) - problem.misfit(x))
    assert products == problem.calls < 100


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_spare_iterations_on_a_singular_hessian_do_no_harm(dtype):
    problem = LeastSquares(dtype, rows=5, columns=20)
    shortest = np.linalg.lstsq(problem.A, problem.b, rcond=None)[0]
    free = conjugate_gradients(problem.normal, problem.gradient, iterations=60)
    assert distance(free.x, shortest) < 1e-4
    assert distance(problem.solve(1e6, iterations=60).x, shortest) < 1e-4


def test_a_relative_radius_counts_steps_down_the_gradient():
    rng = np.random.default_rng(0)
    matrix, gradient = rng.standard_normal((60, 40)), rng.standard_normal(40)
    hessian = matrix.T @ matrix
    cauchy = np.abs(gradient).sum() * (gradient @ gradient) / (gradient @ hessian @ gradient)
    relative = solve_lasso(hessian.dot, gradient, 1.5, iterations=30, relative=True)
    absolute = solve_lasso(hessian.dot, gradient, 1.5 * cauchy, iterations=30)
    assert np.abs(relative.x).sum() == pytest.approx(1.5 * cauchy)
    assert relative.x == pytest.approx(absolute.x, abs=1e-6)


def test_the_last_conjugate_gradient_needs_only_a_curvature():
    problem = LeastSquares()
    whole = conjugate_gradients(problem.normal, problem.gradient, iterations=5)
    short = conjugate_gradients(
        problem.normal,
        problem.gradient,
        iterations=5,
        curvature_along=lambda v: np.sum((problem.A @ v) ** 2),
    )
    assert problem.calls == 5 + 4
    assert np.allclose(short.x, whole.x) and short.decrease == pytest.approx(whole.decrease)
