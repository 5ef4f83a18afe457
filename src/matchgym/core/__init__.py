"""Metrics, instances, assignment kernels, query rules, oracles and the policy protocol."""
