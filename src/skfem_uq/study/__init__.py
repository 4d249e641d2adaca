"""Studies of a problem: single draws, Monte Carlo, exact propagation and validation."""

from ._results import Results
from ._statistic import Statistic
from ._studies import monte_carlo, propagate_covariance, solve
from ._validate import Validation, validate

__all__ = ["Results", "Statistic", "Validation", "monte_carlo", "propagate_covariance", "solve", "validate"]
