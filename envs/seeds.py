"""The ranges of seeds that are kept for training. A benchmark that starts from seed 0 never reaches them."""

TRAINING_SEEDS = 2**50
VALIDATION_SEEDS = 2**49
