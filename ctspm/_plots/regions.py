"""Regions that hold a given share of the draws of two positive quantities."""

import numpy as np
import pandas as pd
from contourpy import LineType, contour_generator

from ctspm._util.types import Floats

_CELLS = 160


def region(draws: pd.DataFrame, level: float) -> Floats:
    """The outline of the densest region that holds the share ``level`` of the draws.

    The density is a kernel estimate on the log scale, with Scott's bandwidth. The outline never
    passes the most extreme draw.

    Returns:
        A row for each of the two quantities. A column of NaN separates the parts of the outline.
    """
    from scipy.ndimage import gaussian_filter, map_coordinates

    values = draws.to_numpy()[(draws > 0).all(axis=1) & np.isfinite(draws).all(axis=1)]
    logs = np.log(values)
    # Status is strongly correlated, so smooth along its principal axes. A few collapsed stocks
    # must not set their scale.
    variances, axes = np.linalg.eigh(np.cov(np.clip(logs, *np.quantile(logs, [0.01, 0.99], 0)).T))
    root, centre = axes * np.sqrt(np.maximum(variances, 1e-12)), logs.mean(axis=0)
    points = np.linalg.solve(root, (logs - centre).T).T
    bandwidth = len(np.unique(points[:, 0] + 1j * points[:, 1])) ** (-1 / 6)
    low, high = np.quantile(points, [0.005, 0.995], axis=0) + np.array([[-4], [4]]) * bandwidth
    cell = (high - low) / _CELLS
    counts = np.histogramdd(points, _CELLS, list(zip(low, high, strict=True)))[0]
    # The border of zeros closes every outline.
    density = np.pad(gaussian_filter(counts, bandwidth / cell, mode="constant"), 1)
    at_draws = map_coordinates(density, ((points - low) / cell + 0.5).T, order=1)
    contours = contour_generator(z=density.T, line_type=LineType.Separate)
    parts = contours.lines(float(np.quantile(at_draws, 1 - level)))
    gap = np.full((1, 2), np.nan)
    cells = np.vstack([np.vstack([np.asarray(part), gap]) for part in parts] or [gap])
    outline = centre + (low + (cells - 0.5) * cell) @ root.T
    return np.exp(np.clip(outline, logs.min(axis=0), logs.max(axis=0))).T
