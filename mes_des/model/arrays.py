"""The types of NumPy arrays, as annotations name them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]
# Arrays by name, such as the result of a task.
Arrays = dict[str, np.ndarray]
