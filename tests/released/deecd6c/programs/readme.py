import numpy as np

import creditcvar

losses = np.random.default_rng(0).standard_t(4, (100_000, 50))  # scenarios x positions
solution = creditcvar.minimize_cvar(losses, confidence=0.95)
print(solution.cvar, solution.lower_bound, solution.weights)
