"""Station-count estimators behind one interface."""
