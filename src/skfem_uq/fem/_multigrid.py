"""Algebraic multigrid by PyAMG's smoothed aggregation, for matrices whose factor would not fit."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import cg

from .._arrays import Array

_MOST_ITERATIONS = 2000


def hierarchy(matrix: csr_array, motions: Array, nodes: Array) -> Any:
    """For a matrix of unit diagonal, its motions of no strain ``(unknowns, motions)``, and each unknown's node."""
    import pyamg

    matrix = csr_array(
        (matrix.data, matrix.indices.astype(np.int32, copy=False), matrix.indptr.astype(np.int32)), matrix.shape
    )
    of_node = csr_array((np.ones(len(nodes), bool), (np.arange(len(nodes), dtype=np.int32), nodes.astype(np.int32))))
    graph = csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)
    # The components of a node stay together, even where a support has taken some of them.
    groups = of_node @ pyamg.aggregation.standard_aggregation((of_node.T.tocsr() @ graph @ of_node).astype(float))[0]
    groups = csr_array(groups)[:, np.unique(groups.indices)]
    # Local weights need no estimate of the spectral radius, which PyAMG would start from unseeded random numbers.
    return pyamg.smoothed_aggregation_solver(
        matrix,
        motions,
        strength=None,
        aggregate=[("predefined", {"AggOp": groups}), "standard"],
        smooth=("jacobi", {"weighting": "local", "omega": 2.0}),
        improve_candidates=None,
        max_coarse=100,
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
    )


class Multigrid:
    """Conjugate gradients on one matrix, with its own hierarchy."""

    def __init__(self, matrix: csr_array, motions: Array, nodes: Array, tolerance: float) -> None:
        self._scales, self._tolerance = matrix.diagonal()[:, None] ** -0.5, tolerance
        scaling = diags_array(self._scales[:, 0], format="csr")
        self._matrix = scaling @ matrix @ scaling
        self._cycle = hierarchy(self._matrix, motions / self._scales, nodes).aspreconditioner()

    def solve(self, loads: Array) -> Array:
        return self._scales * np.transpose([self._column(load) for load in (self._scales * loads).T])

    def _column(self, load: Array) -> Array:
        # The error can be far larger than the residual, which is all that SciPy looks at.
        x, failed = cg(self._matrix, load, rtol=1e-5 * self._tolerance, maxiter=_MOST_ITERATIONS, M=self._cycle)
        if failed:
            raise ValueError(
                f"multigrid did not converge in {_MOST_ITERATIONS} iterations. It suffers from high contrasts, thin "
                'bodies and flat cells: use solver="direct" if memory allows, or a coarser mesh.'
            )
        return x
