"""Limits on the size of a problem. Each is checked before anything is allocated.

A limit on `CELLS` applies to the product that its comment names.
"""

MAX_INVOICES = 1_000_000
MAX_HORIZON = 10_000
MAX_ENVS = 65_536
# num_envs × (invoices + horizon + history): about 4 GB at the peak of a reset.
MAX_BATCH_CELLS = 20_000_000
# invoices × horizon under the hindsight reward: pricing an episode then takes about 0.5 GB a thread.
MAX_HINDSIGHT_CELLS = 60_000_000
# num_envs × invoices × horizon in the differentiable env, which keeps every period for the gradient: about 3 GB.
MAX_DIFFERENTIABLE_CELLS = 20_000_000
# A forecast that follows the episode's past takes horizon² numbers an episode: 2 GB at num_envs × horizon².
MAX_REVISED_HORIZON = 2_000
MAX_REVISED_CELLS = 500_000_000
# The periods of history that a policy is shown, and the amounts in all the series of real receipts together.
MAX_HISTORY = 2_000
MAX_RECEIPTS = 1_000_000
# futures × (history + periods), in one call of the forecaster: about 0.6 GB.
MAX_FUTURE_CELLS = 5_000_000
# The longest that a customer may take to pay, in periods.
MAX_DELAY = 400
# Keeps period counts exact in a float32 observation.
MAX_DEADLINE = 1_000_000
# Keeps money finite in a float32 observation.
MAX_MONEY = 1e30
# The most that interest or a penalty may add in one period: 1,000%.
MAX_RATE = 10.0
