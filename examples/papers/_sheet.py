"""A sheet of panels, each with exact covariances as lines, a series dashed and finite elements as dots."""

import numpy as np
from matplotlib.figure import Figure

import skfem_uq as uq


class Sheet:
    def __init__(self, rows, columns):
        self.figure = Figure(figsize=(4.4 * columns, 3.3 * rows), layout="constrained")
        self._unused, self._worst = list(self.figure.subplots(rows, columns, squeeze=False).ravel()), 0.0

    def panel(self, title, xlabel):
        self.axes, self._curves = self._unused.pop(0), 0
        self.axes.set_title(title, fontsize="medium")
        self.axes.set_xlabel(xlabel)

    def draw(self, t, x1, x2, exact, series, problem, entries, frames=None):
        """Covariances of the pairs (x1, x2) against t. `entries` maps a label to the index of an entry.

        `series` is an expansion of the exact solution, or a list of them. `frames` turn the components at x1 and x2.
        """
        x1, x2 = np.broadcast_arrays(x1, x2)
        dots = np.arange(0, len(t), len(t) // 10)
        output = (uq.Displacement if exact.shape else uq.Value)(at=np.stack([x1[:, dots], x2[:, dots]], axis=1))
        moments = uq.propagate_covariance(problem, {"u": output})["u"]
        pattern = "injn->ijn" if exact.shape else "nn->n"
        both = np.take(moments.covariance[..., 1, :], 0, axis=len(exact.shape))

        def turned(matrices, at=slice(None)):
            if frames is None:
                return matrices
            return np.einsum("ian,ijn,jbn->abn", frames[0][..., at], matrices, frames[1][..., at])

        truth, found = turned(exact.covariance(x1, x2)), turned(np.einsum(pattern, both), dots)
        sums = [turned(each.covariance(x1, x2)) for each in (series if isinstance(series, list) else [series])]
        for label, index in entries.items():
            colour, self._curves = f"C{self._curves}", self._curves + 1
            self.axes.plot(t, truth[index], color=colour, linewidth=1.2, label=label)
            self.axes.plot(t[dots], found[index], "o", color=colour, markersize=4, fillstyle="none")
            for each, style in zip(sums, ("--", ":", "-."), strict=False):
                self.axes.plot(t, each[index], style, color=colour, linewidth=1.6)
        self.axes.legend(fontsize="x-small", frameon=False)
        self._worst = max(self._worst, np.abs(found - truth[..., dots]).max() / moments.variance.max())

    def save(self, path):
        for axes in self._unused:
            axes.remove()
        self.figure.suptitle("lines: exact     dashed and dotted: series     circles: finite elements")
        self.figure.savefig(path, dpi=90)
        print(f"{path}: finite elements are within {self._worst:.2%} of the largest variance of each curve")
        assert self._worst < 0.02


def polar(radius, angle):
    return np.array(np.broadcast_arrays(radius * np.cos(angle), radius * np.sin(angle))).reshape(2, -1)
