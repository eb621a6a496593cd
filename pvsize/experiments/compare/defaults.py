"""Apart from the rest, so that `--help` can show them without loading numpy."""

RUNS = 10  # more would steady the mean and the deviation, at a cost in proportion
SEED = 0
EVALUATIONS = 4_000  # brings each method within 0.1 % on the paper's feeders; time grows with it
