"""From points to the posterior of a conic: the paper, a step a file."""
