"""The compiled part of the simulator: channel access, queues and traffic, event by event."""
