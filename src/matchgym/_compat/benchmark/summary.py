"""Now in `benchmark/intervals.py`."""

from matchgym.benchmark.intervals import mean_interval as mean_interval
