"""`regrets` was offered here too."""

from importlib import import_module

regrets = import_module("matchgym.views.regrets").regrets
