"""The default estimator: a Bayesian filter over which senders still hold a frame. docs/auto.md gives the model."""
