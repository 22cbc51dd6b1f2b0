"""The back-propagation forecaster of Liao (2022), section 3.3."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats
from mes_des.model.errors import refuse


class Forecaster:
    """One hidden layer of sigmoid neurons. Its inputs are the load `lags` hours before the hour that it forecasts."""

    def __init__(self, history: Floats, lags: Sequence[int], hidden: int, seed: int) -> None:
        try:
            from sklearn.neural_network import MLPRegressor
        except ImportError:
            raise refuse(
                "fit load", 'it needs scikit-learn. In your clone of mes-des, run: pip install ".[fit]"'
            ) from None
        self.lags = np.array(lags)
        self._mean = history.mean()
        self._sd = history.std() or 1.0
        hours = np.arange(self.lags.max(), len(history))
        self._network: Any = MLPRegressor(
            hidden_layer_sizes=(hidden,),
            activation="logistic",
            solver="lbfgs",
            max_iter=500,
            random_state=seed % 2**32,
        )
        # Stopping at the limit is no fault here, since the result is judged on data that it has not seen.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            self._network.fit(self._inputs(history, hours), (history[hours] - self._mean) / self._sd)

    def _inputs(self, series: Floats, hours: np.ndarray) -> Floats:
        return (series[hours[:, None] - self.lags] - self._mean) / self._sd

    def at(self, series: Floats, hours: np.ndarray) -> Floats:
        return np.maximum(self._network.predict(self._inputs(series, hours)) * self._sd + self._mean, 0.0)

    def beyond(self, series: Floats, count: int) -> Floats:
        """Past the shortest lag, it goes on from its own forecasts."""
        whole = np.append(series, np.zeros(count))
        for first in range(len(series), len(whole), self.lags.min()):
            hours = np.arange(first, min(first + self.lags.min(), len(whole)))
            whole[hours] = self.at(whole, hours)
        return whole[len(series) :]
