"""The back-propagation forecaster of Liao (2022), section 3.3."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from mes_des.model.arrays import Floats, Ints
from mes_des.model.errors import refuse


class Forecaster:
    """A neural network with one hidden layer of sigmoid neurons, trained on an hourly `history` of load.

    Its inputs are the load `lags` hours before the hour that it forecasts.
    """

    def __init__(self, history: Floats, lags: Sequence[int], hidden: int, seed: int) -> None:
        try:
            from sklearn.neural_network import MLPRegressor
        except ImportError:
            cure = 'In your clone of mes-des, run: pip install ".[fit]"'
            raise refuse("fit load", f"it needs scikit-learn. {cure}") from None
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
            self._network.fit(self._inputs(history, hours), self._standardised(history[hours]))

    def _standardised(self, load: Floats) -> Floats:
        return (load - self._mean) / self._sd

    def _inputs(self, series: Floats, hours: Ints) -> Floats:
        """The network's inputs, by hour and by lag."""
        return self._standardised(series[hours[:, None] - self.lags])

    def at(self, series: Floats, hours: Ints) -> Floats:
        """Forecast some hours of a series, each from the values before it."""
        standardised = self._network.predict(self._inputs(series, hours))
        return np.maximum(standardised * self._sd + self._mean, 0.0)

    def beyond(self, series: Floats, count: int) -> Floats:
        """Forecast so many hours after the end of a series. Past the shortest lag, it builds on its own forecasts."""
        extended = np.append(series, np.zeros(count))
        shortest_lag = self.lags.min()
        for first in range(len(series), len(extended), shortest_lag):
            hours = np.arange(first, min(first + shortest_lag, len(extended)))
            extended[hours] = self.at(extended, hours)
        return extended[len(series) :]
