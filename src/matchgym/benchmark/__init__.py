"""Evaluation, statistics, sweeps, reports and timing."""
