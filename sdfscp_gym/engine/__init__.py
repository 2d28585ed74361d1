"""The compiled dynamics, over a batch of episodes. Start reading at `kernel.play_period`.

`state.py` describes the arrays, and `batch.py` owns them and loads episodes into them. `stepping.py` is the call
from Python into the kernel. `hindsight.py` and `reward_scale.py` compute the hindsight and relative rewards.
"""
