"""The loss of B node problems of one shape, with its derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darls_common._glm import Floats, Ints, site_intercepts
from darls_common._glm.families import Family
from darls_common._glm.site_intercepts import SiteIntercepts

_HESSIAN_WORKSPACE = 2**21  # values


@dataclass
class Stack:
    """
    Problem b has loss Σ_m weights[b, m] · family(η, response[b, :, m]) + constant[b], where
    η = design[b, :, m]ᵀ β[b] transform[b] + offset[b, :, m]. With `site_effects`, η also holds an
    intercept of the site's own, which minimises the loss at the first β that the stack is given.
    Derivatives hold it fixed: `site_intercepts` profiles it out of their sums.
    """

    family: Family
    design: Floats  # (B, w, m), or (w, m) if all problems share it
    response: Floats  # (B, q, m)
    weights: Floats  # (B, m)
    transform: Floats  # (B, q, q)
    constant: Floats  # (B,)
    site_effects: bool = False
    shaped: bool = False  # the family has shape parameters, one set a problem
    settled: float = 0.0  # a step of the site's intercept that gains less than this is the last
    solved: SiteIntercepts | None = None  # given if the stack is only a part of the table
    offset: Floats | None = None  # (B, q, m): a known part of η, such as a log exposure

    def take(self, problems: Ints) -> "Stack":
        parts = (self.design, self.response, self.weights, self.transform, self.constant)
        design, response, weights, transform, constant = (part[problems] for part in parts)
        offset = None if self.offset is None else self.offset[problems]
        return Stack(
            self.family,
            design,
            response,
            weights,
            transform,
            constant,
            self.site_effects,
            offset=offset,
        )

    def predictor(self, beta: Floats) -> Floats:
        eta = self.shared_predictor(beta)
        if self.site_effects:
            if self.solved is None:
                values = site_intercepts.solve(lambda work: [work(self, eta)])
                self.solved = SiteIntercepts(values, 1.0)
            eta += self.solved.values * self.intercept
        return eta

    def shared_predictor(self, beta: Floats) -> Floats:
        """Without the site's own intercept."""
        raw = (beta @ self.transform).mT
        if self.design.ndim == 2:  # one large product is several times faster than B small ones
            eta = (raw.reshape(-1, raw.shape[2]) @ self.design).reshape(*raw.shape[:2], -1)
        else:
            eta = raw @ self.design
        return eta if self.offset is None else eta + self.offset

    def gradient(self, beta: Floats) -> tuple[Floats, Floats]:
        """The (B,) losses and (B, w, q) gradients."""
        return self._first_order(self.predictor(beta))

    def curvature(self, beta: Floats) -> tuple[Floats, Floats, Floats]:
        """The losses, and the flat gradients and Hessians in β and then the family's shape."""
        eta = self.predictor(beta)
        loss, gradient = self._first_order(eta)
        return loss, *self._second_order(eta, gradient)

    def scores(self, beta: Floats) -> Floats:
        """Each row's own gradient, unweighted, as (B, parameters, m)."""
        eta = self.predictor(beta)
        slopes = self.transform @ self.family.terms(eta, self.response)[1]
        scores = (self.design[:, :, None] * slopes[:, None]).reshape(len(beta), beta[0].size, -1)
        if self.shaped:
            shape = self.family.shape_derivatives(eta, self.response, self.weights)
            scores = np.concatenate([scores, shape.slopes], axis=1)
        return scores

    def _second_order(self, eta: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        count, width, levels = gradient.shape
        step = max(1, _HESSIAN_WORKSPACE // gradient.size)
        raw = np.zeros((count, width, levels, width, levels))
        for start in range(0, eta.shape[2], step):
            rows = np.s_[..., start : start + step]
            parts = (self.design, self.weights, eta, self.response)
            raw += self.family.hessian(*(part[rows] for part in parts))
        half = self.transform[:, None] @ raw.reshape(count, width, levels, -1)
        hessian = half.reshape(count, -1, levels) @ self.transform.mT
        gradient, hessian = gradient.reshape(count, -1), hessian.reshape(count, width * levels, -1)
        if not self.shaped:
            return gradient, hessian
        shape, weights = (
            self.family.shape_derivatives(eta, self.response, self.weights),
            self.weights[:, None],
        )
        cross = self.transform * ((shape.mixed * weights) @ self.design.mT)
        return (
            np.hstack([gradient, np.vecdot(shape.slopes, weights)]),
            np.block([[hessian, cross.mT], [cross, shape.hessian]]),
        )

    def _first_order(self, eta: Floats) -> tuple[Floats, Floats]:
        losses, slopes = self.family.terms(eta, self.response)
        loss = np.vecdot(losses, self.weights) + self.constant
        slopes *= self.weights[:, None]
        if self.design.ndim == 2:
            raw = (slopes.reshape(-1, eta.shape[2]) @ self.design.T).reshape(*eta.shape[:2], -1)
        else:
            raw = slopes @ self.design.mT
        if self.site_effects and self.solved:
            values, share = self.solved
            loss += share * (values * (self._ridge @ values)).sum(axis=(1, 2)) / 2
        return loss, (self.transform @ raw).mT

    @cached_property
    def intercept(self) -> Floats:
        return np.broadcast_to(self.design[..., :1, :], self.weights[:, None].shape)

    @cached_property
    def _ridge(self) -> Floats:
        return site_intercepts.ridge_on(self.transform)


def cells_from_counts(counts: Floats) -> tuple[Floats, Floats]:
    """(B, m, levels) tables as a response and weights: the loss is linear in the response."""
    weights = counts.sum(axis=2)
    return counts[:, :, 1:].mT / np.where(weights, weights, 1)[:, None], weights
