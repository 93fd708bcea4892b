"""802.11 channel access: PHY timing, airtime, the analytic models and the simulator."""
