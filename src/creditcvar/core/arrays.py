"""Array types shared by the numeric parts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose the element type in common calls, such as bincount with weights.
Floats = NDArray[Any]
Integers = NDArray[Any]
Flags = NDArray[np.bool_]
