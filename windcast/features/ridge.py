"""Ridge regression, for features and models alike."""

import numpy as np


def solve_ridge(
    gram: np.ndarray, moments: np.ndarray, penalty: np.ndarray | float = 0.0, rcond: float | None = None
) -> np.ndarray:
    """Weights (..., k) from X'X (..., k, k) and X'y (..., k). `rcond` drops directions that X lacks."""
    gram = gram + penalty * np.eye(gram.shape[-1])
    if rcond is None and np.all(penalty):
        return np.linalg.solve(gram, moments[..., None])[..., 0]
    return (np.linalg.pinv(gram, rcond=rcond, hermitian=True) @ moments[..., None])[..., 0]


def ridge(design: np.ndarray, target: np.ndarray, l2: float) -> np.ndarray:
    return solve_ridge(design.T @ design, design.T @ target, l2)
