"""From recordings to a model: choosing trials, computing their features, and fitting."""
