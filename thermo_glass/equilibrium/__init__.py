"""Equilibrium amounts of species in an ideal solution.

`solver` is the way in. It runs `newton`, whose loops are in `kernel`, falls back on the cvxpy problem in
`convex`, and puts every result to the test in `check`. `derivatives` differentiates a result.
"""

from thermo_glass.equilibrium.newton import compile_solver
from thermo_glass.equilibrium.solver import SOLVERS, Equilibrium, solve, solve_at_Tg

__all__ = ["SOLVERS", "Equilibrium", "compile_solver", "solve", "solve_at_Tg"]
