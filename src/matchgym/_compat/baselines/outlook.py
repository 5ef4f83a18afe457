"""`Outlook` is now `CandidateFeatures`, which weighs the evidence itself."""

from typing import Any

from matchgym.baselines.evidence import Evidence, Signs
from matchgym.baselines.learned._candidates import (
    CANDIDATES,
    CONTEXT,
    GUESSES,
    INPUTS,
    CandidateFeatures,
    Choice,
    candidates,
)
from matchgym.core.arrays import Floats, Mask
from matchgym.core.setting import Setting

__all__ = ["CANDIDATES", "CONTEXT", "GUESSES", "INPUTS", "Choice", "Outlook", "candidates"]


class Outlook:
    """Its caller weighs `evidence`, perhaps many rounds ahead, and hands each round's part of that to `see`."""

    def __init__(self, setting: Setting) -> None:
        self._features = CandidateFeatures(setting)
        self.evidence = Evidence(setting)
        self.predicted_at = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_features"), name)

    def see(self, row: Floats, weighed: Floats, prediction: Mask, used: Mask) -> None:
        gap, excess, predictions, predicted_at = weighed
        self.predicted_at = int(predicted_at)
        self._features.evidence.signs = Signs(gap, excess, int(predictions), self.predicted_at)
        self._features.evidence.latest = prediction
        self._features.see_request(row, used)

    def choice(self, used: Mask) -> Choice | int:
        return self._features.choice(used)
