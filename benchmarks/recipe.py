"""The paper's recipe for a region, as a baseline: a general root solver, rays and triangles."""

import numpy as np
from scipy import optimize, stats

RAYS, BISECTIONS = 64, 10


def region_area(samples: list[np.ndarray], quantiles: list[tuple[int, float]]) -> float:
    """Fit with q = (1, x, x^2), and add up the triangles of the 95% region."""
    x = np.concatenate(samples)
    basis = np.array([np.ones_like(x), x, x**2])
    totals = np.array([[len(s), s.sum(), s @ s] for s in samples])
    rho = totals[:, :1] / len(x)
    groups, taus = [group for group, _ in quantiles], np.array([[tau] for _, tau in quantiles])

    def parts(z, residuals):
        count = len(residuals)
        tilt = np.ones((len(samples), len(x)))
        tilt[1:] = np.exp(z[count:].reshape(-1, 3) @ basis)
        shares = rho * tilt
        slopes = tilt[groups[:count]] * residuals
        shares[groups[:count]] += z[:count, None] * slopes
        return shares, slopes, shares.sum(axis=0)

    def gradient(z, residuals):
        shares, slopes, total = parts(z, residuals)
        by_theta = totals[1:] - (shares[1:] / total) @ basis.T
        return np.concatenate([-slopes @ (1 / total), by_theta.ravel()])

    def dual(start, residuals):
        with np.errstate(all="ignore"):
            z = optimize.root(gradient, start, args=(residuals,)).x
            linear = z[len(residuals) :] @ totals[1:].ravel()
            return linear - np.log(parts(z, residuals)[2]).sum(), z

    unconstrained = np.empty((0, len(x)))
    top, theta = dual(np.zeros(totals[1:].size), unconstrained)
    shares, _, total = parts(theta, unconstrained)
    order = x.argsort()
    cdfs = np.cumsum((shares / total / totals[:, :1])[:, order], axis=1)
    centre = np.array([x[order][cdfs[group].searchsorted(tau)] for group, tau in quantiles])

    critical, start = stats.chi2.ppf(0.95, 2), np.r_[0, 0, theta]
    reach = 5 * max(samples[group].std() / len(samples[group]) ** 0.5 for group in groups)
    radii = []
    for angle in np.arange(RAYS) * 2 * np.pi / RAYS:
        inside, outside = 0.0, reach
        for _ in range(BISECTIONS):
            radius = (inside + outside) / 2
            null = centre + radius * np.array([np.cos(angle), np.sin(angle)])
            accepted = 2 * (top - dual(start, (x <= null[:, None]) - taus)[0]) <= critical
            inside, outside = (radius, outside) if accepted else (inside, radius)
        radii.append((inside + outside) / 2)
    return float(np.sin(2 * np.pi / RAYS) / 2 * np.dot(radii, np.roll(radii, 1)))
