"""Choosing among many trades: the LP relaxation decides most of them, and SCIP the rest.

The relaxation is tight, so all but a few of its binaries are 0 or 1. Those that it decides most
firmly are held, with their sizes. SCIP's work then does not grow with the length of the list.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from creditcvar.core.arrays import Floats, Integers
from creditcvar.optimize.mip.program import MixedProgram, Term

_FRACTIONAL = 0.02
"""A binary that the relaxation leaves further than this from 0 and 1 is always left to SCIP."""
_UNDECIDED = 10
"""SCIP may drop at least so many of the relaxation's trades, and add at least so many others."""
_RESIZED = 20
"""SCIP may also resize so many of the trades that are held."""


def round_relaxation(
    program: MixedProgram,
    objective: Sequence[Term],
    variables: tuple[Integers, Integers, Integers],
    sizes: Floats,
) -> Floats | None:
    """Find a good point of a program that chooses trades.

    Parameters
    ----------
    program : MixedProgram
        The program, with all of its rows.
    objective : sequence of (variables, costs)
        The terms whose sum is minimised.
    variables : tuple of three arrays
        Each trade's size and binary, of shape (trades,), and the weights in its mixture of sizes,
        of shape (trades x candidate sizes,).
    sizes : ndarray of shape (trades, candidate sizes)
        The sizes that those weights mix.

    Returns
    -------
    ndarray of shape (variables,) or None
        The point, or None if none was found even with every binary free.
    """
    x, chosen, mixture = variables
    mixture = mixture.reshape(sizes.shape)
    is_repeat = np.triu(sizes[:, :, None] == sizes[:, None, :], 1).any(axis=1)
    program = program.holding(mixture[is_repeat], 0)
    if (relaxed := program.relax(*objective)) is not None:
        for residual in _residuals(program, relaxed, (x, chosen, mixture), sizes):
            if (found := residual.solve(*objective, is_residual=True)) is not None:
                return found
    return program.solve(*objective)


def _residuals(
    program: MixedProgram,
    relaxed: Floats,
    variables: tuple[Integers, Integers, Integers],
    sizes: Floats,
) -> Iterator[MixedProgram]:
    """Yield the program with most binaries and sizes held, and then with only the binaries."""
    x, chosen, mixture = variables
    part, size = relaxed[chosen], relaxed[x]
    is_made, doubt = part > 0.5, np.minimum(part, 1 - part)
    is_open = doubt > _FRACTIONAL
    for side in np.flatnonzero(is_made), np.flatnonzero(~is_made):
        is_open[side[np.argsort(-doubt[side], kind="stable")[:_UNDECIDED]]] = True
    made, left_out = np.flatnonzero(is_made & ~is_open), ~is_made & ~is_open
    program = program.holding(np.c_[x, chosen, mixture][left_out].ravel(), 0)
    program = program.holding(chosen[made], 1)

    room = np.minimum(sizes.max(axis=1) - size, size - sizes.min(axis=1))[made]
    settled = np.c_[x, mixture][made[np.argsort(-room, kind="stable")[_RESIZED:]]].ravel()
    if len(settled):
        yield program.holding(settled, relaxed[settled])
    yield program
