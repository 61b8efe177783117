"""Fit and apply the peers. This runs in their own environment: peers.py INPUT.npz OUTPUT.npz."""

import sys
import time
from typing import Any

import numpy as np
import torch
from crepes import ConformalPredictiveSystem
from netcal.regression import GPBeta, IsotonicRegression


def netcal(model: Any, data: Any) -> dict[str, Any]:
    train = data["train"]
    test = data["test"]
    start = time.perf_counter()
    model.fit((train[0], train[1]), train[2])
    fitted = time.perf_counter()
    x = test[0] + test[1] * np.linspace(-9, 9, 512)[:, None]
    _, pdf, cdf = (part[..., 0] for part in model.transform((test[0], test[1]), x[..., None]))
    applied = time.perf_counter()
    cases = range(test.shape[1])
    return {
        "seconds": [fitted - start, applied - fitted],
        "density": [np.interp(test[2, case], x[:, case], pdf[:, case]) for case in cases],
        "quantiles": np.transpose([np.interp(data["levels"], cdf[:, case], x[:, case]) for case in cases]),
    }


def crepes(data: Any) -> dict[str, Any]:
    train = data["train"]
    test = data["test"]
    start = time.perf_counter()
    model = ConformalPredictiveSystem().fit(train[2] - train[0], sigmas=train[1])
    fitted = time.perf_counter()
    quantiles = model.predict(test[0], sigmas=test[1], lower_percentiles=list(100 * data["levels"])).T
    return {"seconds": [fitted - start, time.perf_counter() - fitted], "quantiles": quantiles}


if __name__ == "__main__":
    torch.manual_seed(0)
    given = dict(np.load(sys.argv[1]))
    results = {
        "netcal GPBeta": netcal(GPBeta(n_epochs=20, use_cuda=False), given),
        "netcal isotonic": netcal(IsotonicRegression(), given),
        "crepes": crepes(given),
    }
    np.savez(sys.argv[2], **{f"{name}:{key}": part for name, found in results.items() for key, part in found.items()})
