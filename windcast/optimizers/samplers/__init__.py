"""One file an optimizer. Each has `Options`, a strict schema, and `Sampler(seed, n_trials, options)`."""
