"""`learned-v1` is now in `baselines/learned/_v1.py`."""

from matchgym.baselines.learned._v1 import ENDGAME, LARGEST_N, SHIPPED, WIDTH, LearnedV1
from matchgym.baselines.learned._v1 import UnguardedV1 as Pricer
from matchgym.baselines.learned._v1 import WeightsV1 as PriceWeights

__all__ = ["ENDGAME", "LARGEST_N", "SHIPPED", "WIDTH", "LearnedV1", "PriceWeights", "Pricer"]
