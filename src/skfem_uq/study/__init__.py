"""Studies of a problem: draws, Monte Carlo and its relatives, moments with no sampling, and their validation."""

from ._convergence import Convergence, convergence
from ._function import GermFunction, germ_function
from ._intervals import Interval
from ._levels import Multilevel
from ._model import Model
from ._monte_carlo import monte_carlo
from ._multilevel import multilevel
from ._perturbation import Perturbation, perturbation
from ._results import Results
from ._sensitivity import Sensitivity
from ._statistic import Statistic
from ._storage import load
from ._studies import propagate_covariance, solve
from ._validate import Validation, validate

__all__ = [
    "Convergence",
    "GermFunction",
    "Interval",
    "Model",
    "Multilevel",
    "Perturbation",
    "Results",
    "Sensitivity",
    "Statistic",
    "Validation",
    "convergence",
    "germ_function",
    "load",
    "monte_carlo",
    "multilevel",
    "perturbation",
    "propagate_covariance",
    "solve",
    "validate",
]
