"""The batch Newton solver: runs the kernel interpreted while that is quicker than loading numba."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermo_glass.arrays import Floats, Integers
from thermo_glass.equilibrium import kernel

Guess = tuple[Floats, Floats]
"""Log activities and total amounts to start from. A glass with NaN in them starts cold."""

# Glasses times species that the interpreter solves in about the time numba takes to load.
_INTERPRETED_WORK = 15_000
_work_done = 0
# No fused operations: a result must not depend on whether the kernel ran compiled or interpreted.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


@contextmanager
def _compilation_announced() -> Iterator[None]:
    """Says so on a terminal if numba compiles, as it does not when its cache has the code."""
    from numba.core import event

    class Notice(event.Listener):
        due = sys.stderr is not None and sys.stderr.isatty()

        def on_start(self, _: object) -> None:
            if self.due:
                self.due = False
                print("\rnote: compiling the equilibrium solver, which takes some seconds", file=sys.stderr)

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield


def _compile(function: Callable[..., None], arguments: tuple[Any, ...]) -> Callable[..., None]:
    """`function` compiled for such arguments. The cache only saves time, so no fault of it is an error."""
    import numba

    signature = tuple(map(numba.typeof, arguments))
    # A damaged file can raise almost anything as it is unpickled. A fault of the code is raised below.
    with suppress(Exception):
        cached = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
        with suppress(Exception):
            cached.compile(signature)
        if not cached.signatures:
            cached.recompile()  # Empties the cache's index.
            with suppress(OSError):
                cached.compile(signature)
        # The code is there even if it could not be saved.
        if cached.signatures:
            return cached
    uncached = numba.njit(function, nogil=True, **_OPTIONS)
    uncached.compile(signature)
    return uncached


@cache
def _compiled_kernel() -> Callable[..., None]:
    from numba.extending import register_jitable

    for part in kernel.PARTS:
        register_jitable(**_OPTIONS)(part)
    compiled = None

    def run(*arguments: Any) -> None:
        nonlocal compiled
        if compiled is None:
            with _compilation_announced():
                compiled = _compile(kernel.solve_glasses, arguments)
        compiled(*arguments)

    return run


def compile_solver() -> None:
    """Switch to the compiled kernel now, for a program that will make many small calls."""
    global _work_done
    _work_done += _INTERPRETED_WORK
    solve_dual(np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 1)))


def _sparse(stoichiometry: Floats) -> tuple[NDArray[Any], NDArray[Any], Floats]:
    """The kernel's `count`, `oxide` and `moles`."""
    count = np.count_nonzero(stoichiometry, axis=1)
    held_first = np.argsort(stoichiometry == 0.0, axis=1, kind="stable")
    oxide = np.ascontiguousarray(held_first[:, : count.max()])
    moles = np.take_along_axis(stoichiometry, oxide, axis=1)
    # Unsigned indices spare numba a test for negative ones in the innermost loops.
    return count.astype(np.uint32), oxide.astype(np.uint32), moles


def solve_dual(
    stoichiometry: Floats, fractions: Floats, reduced_gibbs: Floats, start: Guess | None = None
) -> tuple[Floats, Floats, Integers]:
    """Amounts, log activities and iteration counts (-1: gave up), all unchecked."""
    global _work_done
    _work_done += reduced_gibbs.size
    run = _compiled_kernel() if _work_done > _INTERPRETED_WORK else kernel.solve_glasses

    count, oxide, moles = _sparse(stoichiometry)
    amounts, iterations = np.zeros(reduced_gibbs.shape), np.zeros(len(fractions), dtype=np.int64)
    if start is None:
        ln_activities, ln_totals = np.zeros(fractions.shape), np.full(len(fractions), np.nan)
    else:
        ln_activities, ln_totals = np.array(start[0], order="C"), np.log(start[1])
    # Fresh C-ordered copies keep numba to one compiled signature.
    inputs = np.array(fractions, order="C"), np.array(reduced_gibbs, order="C")
    with np.errstate(all="ignore"):
        run(*inputs, count, oxide, moles, ln_activities, ln_totals, amounts, iterations)
    return amounts, ln_activities, iterations
