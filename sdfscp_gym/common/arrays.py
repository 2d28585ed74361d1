"""The array types that annotations share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
#: An array with named fields. Python reads one as `array["name"]`, and compiled code as `array[index].name`.
Records = NDArray[np.void]
