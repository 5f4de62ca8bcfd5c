"""From a model's raw quantiles to the issued ones."""
