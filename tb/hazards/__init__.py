"""What makes a chip differ from a simulation of the same text."""
