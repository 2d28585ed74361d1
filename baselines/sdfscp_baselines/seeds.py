"""Which seeds a comparison may play."""

from typing import Any

from sdfscp_gym.common import checks
from sdfscp_gym.common.arguments import argument

MAX_EPISODES = 1_000_000
#: Test seeds stay below this. Validation seeds start here, and training seeds lie far above.
TEST_SEEDS_END = 2**64
#: Sampled futures are drawn from this, which lies above the seeds of testing, validation and training.
PLANNING_SEED = 2**101


def checked_seeds(episodes: Any, seed: Any) -> range:
    """The test seeds of `episodes` episodes from `seed`."""
    count = checks.integer(argument("episodes"), episodes, 1, MAX_EPISODES)
    first = checks.integer(argument("seed"), seed, 0, TEST_SEEDS_END - MAX_EPISODES)
    return range(first, first + count)
