import numpy as np
from scipy.optimize import minimize

from pitfit.numerics.simplex import least_on_simplex


def test_the_weights_are_those_of_a_general_solver(rng):
    roots = rng.normal(size=(40, 6, 6))
    curvatures = roots @ roots.swapaxes(1, 2) + 0.01 * np.eye(6)
    slopes = rng.normal(0, 3, (40, 6))
    allowed = rng.random((40, 6)) < 0.8
    allowed[0] = False
    found = least_on_simplex(curvatures, slopes, allowed)
    assert not found[0].any()
    for weights, curvature, slope, own in list(zip(found, curvatures, slopes, allowed, strict=True))[1:]:
        expected = minimize(
            lambda w, curvature=curvature, slope=slope: w @ curvature @ w / 2 + slope @ w,
            own / own.sum(),
            bounds=[(0, int(one)) for one in own],
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-12,
        )
        np.testing.assert_allclose(weights, expected.x, atol=1e-4)
