"""Law, expansion and realisation, and fields that are functions of other fields."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Seed, Shape, finite, flat_points, frozen, show
from ._domains import Support, as_support
from ._samplers import PointSampler, Sampler

if TYPE_CHECKING:
    from ._methods import Method


class Field(ABC):
    """The law of a random field. One object is one draw, wherever it appears in a problem.

    Attributes
    ----------
    shape
        The shape of its value at a point.
    """

    shape: Shape

    #: The field whose draw this one is a function of.
    _parent: "Field | None" = None
    #: Whether the values are affine in the germs.
    _linear = True
    #: False for white noise, which can only be integrated.
    _pointwise = True

    def discretize(self, domain: Any, method: "Method | None" = None) -> "Expansion":
        """Expand the field in finitely many standard normal germs.

        Parameters
        ----------
        domain
            A scikit-fem mesh, a `Box` or a `Circle`.
        method
            `KarhunenLoeve` or `Spectral`; by default the one that suits the domain.
        """
        return self._expand(self._source._discretize(self._demand(as_support(domain)), method))

    def map(self, function: Callable[[Array], ArrayLike]) -> "Field":
        """The field ``function(self)``, of the same draw.

        `function` acts point by point. It gets values ``(*shape, n)`` and may return another value shape.
        """
        return Mapped(self, Pointwise.of(function, self))

    def independent(self) -> Self:
        """Another draw of the same law."""
        other = copy.copy(self)
        if self._parent is not None:
            other._parent = self._parent.independent()
        return other

    @property
    def _source(self) -> "Field":
        """The field that owns the germs."""
        return self if self._parent is None else self._parent._source

    def _central(self, x: Array) -> Array:
        """The values at zero germs, which need no expansion."""
        assert isinstance(self, Expansion)
        return self._sampler(x)(np.zeros((1, self.size)))[0]

    def _demand(self, support: Support) -> Support:
        """Where the source must be expanded for this field to be known on `support`."""
        return support if self._parent is None else self._parent._demand(support)

    def _expand(self, source: "Expansion") -> "Expansion":
        """This field's expansion, given that of its source."""
        return source

    def _discretize(self, support: Support, method: "Method | None") -> "Expansion":
        """The expansion of a source."""
        if not isinstance(self, Expansion) or method is not None:
            raise TypeError(f"{self!r} is discretised already; {method!r} needs the field that it came from.")
        return self


class Expansion(Field):
    """A field as a function of `size` independent standard normal germs. It stands wherever a field can.

    Attributes
    ----------
    size
        The number of germs.
    """

    size: int

    #: The law that this expands, which then shares its draw.
    _law: Field | None = None
    #: The number of coordinates of its points, where that is fixed.
    _dim: int | None = None

    @abstractmethod
    def _sampler(self, x: Array) -> Sampler:
        """The sampler at points ``(dim, n)``: a `LinearSampler` if the expansion is linear."""

    @property
    def covariance_error(self) -> float:
        """The largest error found in the covariance of the underlying Gaussian field, over its variance.

        It is NaN for a series of white noise, whose variance is infinite.
        """
        return self._parent.covariance_error if isinstance(self._parent, Expansion) else 0.0

    @property
    def eigenvalues(self) -> Array:
        """The Karhunen-Loève eigenvalues of one component of the underlying Gaussian field, largest first."""
        if isinstance(self._parent, Expansion):
            return self._parent.eigenvalues
        raise AttributeError("only a Karhunen-Loève expansion has eigenvalues.")

    def at(self, points: ArrayLike) -> PointSampler:
        """Prepare many draws at fixed points ``(dim, ...)``.

        The result maps germs ``(samples, size)`` to values ``(samples, *shape, *points)``.
        """
        x, layout = flat_points(points, self._dim)
        return PointSampler(self.size, self.shape + layout, self._sampler(x))

    def __call__(self, germs: ArrayLike) -> "Realization":
        """The realisation of these `size` germs: a function of points."""
        xi = finite(germs, "germs")
        if xi.shape != (self.size,):
            raise ValueError(
                f"a realisation needs germs of shape ({self.size},), got {xi.shape}. "
                "For many samples use expansion.at(points)(germs)."
            )
        return Realization(self, frozen(xi))

    def draw(self, *, rng: Seed = None) -> "Realization":
        """A realisation of fresh germs."""
        return self(np.random.default_rng(rng).standard_normal(self.size))

    def map(self, function: Callable[[Array], ArrayLike]) -> "Expansion":
        return MappedExpansion(self, Pointwise.of(function, self))

    def independent(self) -> Self:
        other = super().independent()
        other._law = None
        return other

    def __repr__(self) -> str:
        return f"<expansion of {self._law or self._parent!r} in {self.size} germs>"


@dataclass(frozen=True, eq=False)
class Realization:
    """One draw of a field: a function from points ``(dim, ...)`` to values ``(*shape, ...)``."""

    expansion: Expansion
    germs: Array

    def __call__(self, points: ArrayLike) -> Array:
        return self.expansion.at(points)(self.germs)


@dataclass(frozen=True)
class Pointwise:
    """A user's function of the values of a field."""

    function: Callable[[Array], ArrayLike]
    shape: Shape

    @classmethod
    def of(cls, function: Callable[[Array], ArrayLike], field: Field) -> Self:
        if not field._pointwise:
            raise TypeError("white noise has no values at points, so it cannot be mapped. Set its intensity.")
        if not callable(function):
            raise TypeError(f"map needs a function of the field's values, got {function!r:.80}.")
        trial = 7  # no value axis is likely to have this length
        with np.errstate(all="ignore"):
            shape = np.shape(function(np.full((*field.shape, trial), 0.5)))
        if shape[-1:] != (trial,):
            raise ValueError(
                f"a mapped function must keep the last axis, of points: values of shape "
                f"{(*field.shape, trial)} came back as {shape}."
            )
        return cls(function, shape[:-1])

    def prepare(self, x: Array) -> Callable[[Array], Array]:
        def apply(values: Array) -> Array:
            samples, n = len(values), values.shape[-1]
            columns = np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], samples * n)
            result = np.asarray(self.function(columns), dtype=float)
            if not np.isfinite(result).all():
                bad = np.nonzero(~np.isfinite(result))[-1][0]
                raise ValueError(
                    f"the mapped function gave NaN or infinity for the value {show(columns[..., bad])} "
                    f"at the point {show(x[:, bad % n])}. It must be finite for all values of the field."
                )
            return np.moveaxis(result.reshape(*self.shape, samples, n), -2, 0)

        return apply


class Mapped(Field):
    """A pointwise function of another field. `transform` has a `shape`, and ``prepare(x)`` for the values."""

    _parent: Field
    _linear = False

    def __init__(self, parent: Field, transform: Any) -> None:
        self._parent, self._transform, self.shape = parent, transform, transform.shape

    def _central(self, x: Array) -> Array:
        return self._transform.prepare(x)(self._parent._central(x)[None])[0]

    def _expand(self, source: Expansion) -> Expansion:
        return MappedExpansion(self._parent._expand(source), self._transform)

    def __repr__(self) -> str:
        return f"{self._parent!r}.map(...)"


class MappedExpansion(Mapped, Expansion):
    _parent: Expansion

    def __init__(self, parent: Expansion, transform: Any) -> None:
        super().__init__(parent, transform)
        self.size, self._dim = parent.size, parent._dim

    def _sampler(self, x: Array) -> Sampler:
        inner, outer = self._parent._sampler(x), self._transform.prepare(x)
        return lambda germs: outer(inner(germs))
