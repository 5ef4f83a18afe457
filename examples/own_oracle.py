"""An oracle of one's own. It sees the setting and the requests so far, and names one server for each.

From the command line: matchgym bench --oracle examples/own_oracle.py:best_so_far
"""

from scipy.optimize import linear_sum_assignment

import matchgym


def best_so_far(setting, requests):
    """Predict the servers that would be best if no more requests came."""
    return linear_sum_assignment(requests.distances)[1]


if __name__ == "__main__":
    for name, oracle in {"perfect": None, "forecast": "forecast", "best_so_far": best_so_far}.items():
        runs = matchgym.evaluate("matchgym/Plane-v0", ["parsimonious"], separation=10, oracle=oracle)
        print(f"{name:12} ratio {runs['ratio'].mean():.3f}, error {runs['prediction_error'].mean():.1f}")
