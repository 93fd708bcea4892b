"""Makes the weights of the default estimator from simulated scenes: python -m training"""
