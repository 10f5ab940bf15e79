"""Minimisers of a convex quadratic that is known only through products with its Hessian."""

from mpifwi.optimize.cg import conjugate_gradients
from mpifwi.optimize.pqn import solve_lasso
from mpifwi.optimize.projection import project_l1
from mpifwi.optimize.quadratic import Solution

__all__ = ["Solution", "conjugate_gradients", "project_l1", "solve_lasso"]
