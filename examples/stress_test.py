"""Find out how badly a policy of your own can be made to do, beside what no policy can avoid."""

import numpy as np

import matchgym
from matchgym.benchmark.stress import verdict_lines


def ask_when_it_hurts(obs):
    """Take the nearest free server; if that is far, ask first and prefer a predicted one."""
    distances = np.where(obs["available"], obs["distances"], np.inf)
    if distances.min() > 0.5 and obs["action_mask"][-1]:
        return len(distances)  # The query action.
    fresh = obs["prediction_round"][0] == obs["round"][0]
    predicted = np.where(obs["prediction"], distances, np.inf)
    return predicted.argmin() if fresh and distances.min() > 0 else distances.argmin()


policies = [ask_when_it_hurts, "parsimonious"]
table = matchgym.stress(policies, n=20, separation=4, budget=4, episodes=30, evaluations=200)
columns = ["adversary", "lies", "policy", "ratio", "lower_bound", "upper_bound", "theorem"]
print(table[columns].round(2).to_string(index=False, na_rep="-"))

# The new policy times its queries by what it sees, so one of the theorems does not cover it.
uncovered = table.query("adversary == 'StarRandomBudget' and policy == 'ask_when_it_hurts'")
print(f"\nStarRandomBudget: {uncovered['note'].item()}.\n")

print("\n".join(verdict_lines(table)))
