"""`pvsize.hosting`: the capacities on the balanced model, then in the feeder's own program."""
