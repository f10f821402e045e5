"""What is remembered of the Hessian from one subspace to the next."""

import math

import numpy as np

from wellaligned._support.arguments import Array

from .points import length

T = dict(first=1, ex=0.0, damp=0.0, re=0, sig=0.5)


class Curvature:
    """A positive definite Hessian on the subspace, and one number for every other direction."""

    def __init__(self, p: int, typical: float) -> None:
        self.typical = typical
        self.matrix = typical * np.eye(p)
        self._pairs = []

    def rotate(self, rotation: Array) -> None:
        """Change to the basis whose coordinates are the rows of `rotation`."""
        self.matrix = rotation @ self.matrix @ rotation.T
        self._pairs = [(rotation @ s, rotation @ y) for s, y in self._pairs]

    def forget_last(self) -> None:
        """Prepare for a new direction in the place of the last basis vector."""
        self.matrix[-1] = self.matrix[:, -1] = 0.0
        self.matrix[-1, -1] = self.typical
        for s, y in self._pairs:
            s[-1] = y[-1] = 0

    @np.errstate(all="ignore")
    def rescale(self, step: Array, change: Array) -> None:
        """Estimate the typical curvature from a step and the change in the gradient over it."""
        sy = step @ change
        if sy > 0:
            typical = (sy / (step @ step)) ** (1 - T["sig"]) * (change @ change / sy) ** T["sig"]
            if 0 < typical < math.inf:
                self.typical = typical

    @np.errstate(all="ignore")
    def learn(self, step: Array, change: Array) -> None:
        if T["first"] and not self._pairs:
            self.rescale(step, change)
            self.matrix = self.typical * np.eye(len(step))
        self._pairs = [*self._pairs, (step.copy(), change.copy())][-max(T["re"], 1) :]
        if T["re"]:
            if T["ex"]:
                self.rescale(step, change)
            self.matrix = self.typical * np.eye(len(step))
            for s, y in self._pairs:
                self._bfgs(s, y)
        else:
            if T["ex"] and step @ change > 0:
                self.matrix *= (
                    min(1, max(step @ change / (step @ self.matrix @ step), 0.1)) ** T["ex"]
                )
            self._bfgs(step, change)

    def _bfgs(self, step: Array, change: Array) -> None:
        expected = self.matrix @ step
        sy, sBs = step @ change, step @ expected
        if sy < T["damp"] * sBs and T["damp"]:
            t = (1 - T["damp"]) * sBs / (sBs - sy)
            change = t * change + (1 - t) * expected
        gained, lost = change / np.sqrt(step @ change), expected / np.sqrt(sBs)
        matrix = self.matrix + np.outer(gained, gained) - np.outer(lost, lost)
        if np.isfinite(matrix).all():
            self.matrix = matrix
