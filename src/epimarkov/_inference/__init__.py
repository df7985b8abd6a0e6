"""From a model and its data to likelihoods, fits and forecasts."""
