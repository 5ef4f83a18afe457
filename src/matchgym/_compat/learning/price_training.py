"""These two are now shared with the training of `learned-v2`."""

from matchgym.learning._fitting.mix import task_for_v1 as random_task
from matchgym.learning._fitting.serving import CandidateNetwork as PriceNetwork

__all__ = ["PriceNetwork", "random_task"]
