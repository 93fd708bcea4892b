"""What a trace does not state about itself: its clock, its PHY and the rates that it leaves out."""
