"""How the networks that score candidates are trained. They play, and are fitted to what hindsight says of their play.

Start at `trainer.py`. `serving.py` fits the scores to regrets, `asking.py` fits the worth of a query to episodes
played with and without it, and `mix.py` draws the tasks behind the shipped weights.
"""
