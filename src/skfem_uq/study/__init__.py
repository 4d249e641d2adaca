"""Studies of a problem: single draws, Monte Carlo, exact propagation, validation and convergence."""

from ._convergence import Convergence, convergence
from ._results import Results
from ._statistic import Statistic
from ._studies import monte_carlo, propagate_covariance, solve
from ._validate import Validation, validate

__all__ = [
    "Convergence",
    "Results",
    "Statistic",
    "Validation",
    "convergence",
    "monte_carlo",
    "propagate_covariance",
    "solve",
    "validate",
]
