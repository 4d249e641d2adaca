"""The multipliers of a law of maximum entropy on weighted nodes, by Newton's method on the dual."""

import numpy as np

from .._arrays import Array


def log_sum(exponents: Array) -> tuple[float, Array]:
    """``ln Σ exp(exponents)``, and the share of each term."""
    top = exponents.max()
    terms = np.exp(exponents - top)
    return float(top + np.log(terms.sum())), terms / terms.sum()


def multipliers(excess: Array, log_weights: Array, start: Array | None = None) -> Array | None:
    """The λ that minimises ``ln Σ weights exp(-λ·excess)``, or None if no positive law has ``E excess = 0``.

    `excess` is ``(moments, nodes)``: each function less the mean that it is to have.
    """
    found = np.zeros(len(excess)) if start is None else start
    if ((excess.min(axis=1) >= 0) | (excess.max(axis=1) <= 0)).any():
        return None
    value, shares = log_sum(log_weights - found @ excess)
    for _ in range(300):
        residual = excess @ shares
        centred = (excess - residual[:, None]) * np.sqrt(shares)
        if not (spread := np.linalg.norm(centred, axis=1)).all():
            return None
        values, vectors = np.linalg.eigh(centred @ centred.T / np.outer(spread, spread))
        step = vectors @ (residual / spread @ vectors / values.clip(1e-15)) / spread
        if (decrement := step @ residual) < 1e-20:
            return np.asarray(found + step * (values[0] > 1e-13))
        # The dual bounds the entropy of every feasible law from above, and none has less than this.
        if value < log_weights.min() - 1:
            return None
        length, change = 1.0, step @ excess
        exponents = log_weights - found @ excess
        while (trial := log_sum(exponents - length * change))[0] > value + 1e-14 * (1 + abs(value)):
            if (length := length / 2) < 1e-60:
                return None
        found, (value, shares) = found + length * step, trial
    return found if decrement < 1e-14 else None
