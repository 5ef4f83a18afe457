"""Playing policies and keeping their results. Every study lists its jobs, calls `run`, and reads the rows.

Read in this order:

1. `rollout.py` steps one policy through one episode.
2. `jobs.py` has the unit of work, and the job that turns rollouts into a table.
3. `runner.py` plays the jobs that are not saved yet.
4. `store.py` saves each job's result under its `identity.py`, and `folder.py` looks after the folder around it.

`fast/` has the accelerators. They give the same rows, so a reader can skip them.
"""
