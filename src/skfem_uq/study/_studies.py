"""One draw, many draws, and the limit of infinitely many."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._arrays import Array, Seed, chunks, whole
from ._germs import GermStream
from ._protocol import Evaluator, Problem, prepare
from ._results import Approximation, Results
from ._statistic import Sampled, SecondMoments, Statistic


def solve(problem: Problem, outputs: Mapping[str, Any], rng: Seed = None, *, sample: int = 0) -> dict[str, Array]:
    """Solve one draw of the problem, and return each output by its name.

    The draw is number `sample` of those that `monte_carlo` makes with the same `rng`. A problem with nothing
    random needs neither.
    """
    sample, evaluator = whole(sample, "sample", least=0), prepare(problem, outputs, 1)
    values = evaluator(_stream(evaluator, rng)(sample, sample + 1))
    return {name: value[0].copy() for name, value in values.items()}


def monte_carlo(
    problem: Problem,
    outputs: Mapping[str, Any],
    *,
    samples: int,
    rng: Seed = None,
    keep: Collection[str] = (),
) -> Results:
    """Estimate the statistics of the outputs from independent draws.

    Moments are gathered as the samples stream by, so memory grows only with the samples that are kept: those
    of outputs with up to 256 values (until an output's would pass 1 GB), and of those named in `keep`.

    Parameters
    ----------
    problem
        An `Elasticity`, `Diffusion` or `Plate` problem.
    outputs
        By name: such as `Displacement`, `Value`, `Stress` and `Reaction`, or a function from a `Solution` to numbers.
    samples
        The number of draws, at least 2.
    rng
        A seed or a NumPy generator. Sample i is the same whatever `samples` and `outputs` are.
    keep
        Names of large outputs whose samples to keep too, as quantiles need.
    """
    samples = whole(samples, "samples", least=2)
    evaluator, keep = prepare(problem, outputs, samples), [keep] if isinstance(keep, str) else keep
    if unknown := [name for name in keep if name not in outputs]:
        raise ValueError(f"keep names {unknown}, but the outputs are {list(outputs)}.")
    stream = _stream(evaluator, rng)
    gathered: dict[str, Sampled] = {}
    before = evaluator.counts.copy()
    for part in chunks(samples, 1, evaluator.batch):
        for name, values in _evaluate(evaluator, stream(part.start, part.stop), part.start).items():
            if name not in gathered:
                gathered[name] = Sampled(values.shape[1:], samples, name in keep)
            if values.shape[1:] != gathered[name].shape:
                shapes = [gathered[name].shape, values.shape[1:]]
                raise ValueError(f"output {name!r} must have the same shape in every sample, got {shapes}.")
            gathered[name].add(values)
    statistics = {
        name: moments.statistic(_limit=_limit(evaluator, name), **_labels(evaluator, name))
        for name, moments in gathered.items()
    }
    counts = evaluator.counts - before
    effort = {"iterations": counts["iterations"] / samples, "fallbacks": counts["fallbacks"]}
    return _results(evaluator, statistics, solver=evaluator.solver, **effort)


def propagate_covariance(problem: Problem, outputs: Mapping[str, Any]) -> Results:
    """The mean and covariance of the finite-element outputs, exactly and with no sampling.

    It takes one factorisation, and one substitution per germ or per output value, whichever are fewer.

    Raises
    ------
    ValueError
        Unless the outputs are linear in Gaussian inputs: a fixed material, Gaussian fields or white noise in
        the conditions, and no functions among the outputs.
    """
    return propagated(prepare(problem, outputs, np.inf))


def propagated(evaluator: Evaluator) -> Results:
    if reason := evaluator.nonlinearity():
        raise ValueError(
            f"propagate_covariance needs outputs that are linear in Gaussian inputs, but {reason}. Use uq.monte_carlo."
        )
    means = evaluator.means()
    moments = {name: SecondMoments(mean.shape) for name, mean in means.items()}
    for responses in evaluator.responses():
        for name, response in responses.items():
            moments[name].add(response)
    statistics = {name: moments[name].statistic(means[name], None, **_labels(evaluator, name)) for name in means}
    return _results(evaluator, statistics)


def _stream(evaluator: Evaluator, rng: Seed) -> GermStream:
    return GermStream(rng, [expansion.size for expansion in evaluator.expansions])


def _evaluate(evaluator: Evaluator, germs: Array, first: int) -> dict[str, Array]:
    """Evaluate a batch; if that fails, halve it until the error can say which sample is at fault."""
    try:
        return evaluator(germs)
    except Exception as error:
        if len(germs) == 1:
            error.add_note(f"This is sample {first}: uq.solve(..., sample={first}) with the same rng replays it.")
            raise
        failure = error
    half = len(germs) // 2
    _evaluate(evaluator, germs[:half], first)
    _evaluate(evaluator, germs[half:], first + half)
    raise failure


def _limit(evaluator: Evaluator, name: str) -> Statistic | None:
    if (known := evaluator.cheap_response(name)) is None:
        return None
    mean, response = known
    moments = SecondMoments(mean.shape)
    moments.add(response)
    return moments.statistic(mean, None)


def _labels(evaluator: Evaluator, name: str) -> dict[str, Any]:
    quantity, points = evaluator.describe(name)
    return {"_quantity": quantity, "points": points}


def _results(evaluator: Evaluator, statistics: dict[str, Statistic], **rest: Any) -> Results:
    inputs = tuple(Approximation(repr(e._law or e), e.size, e.covariance_error) for e in evaluator.expansions)
    return Results(statistics, evaluator.mesh, inputs, **rest)
