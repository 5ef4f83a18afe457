"""`Card` has a module of its own."""

from matchgym.benchmark.suite._card import Card

__all__ = ["Card"]
