"""From the records of a trace to the transmissions on one channel, in order and each once."""
