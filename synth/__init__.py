"""Area, timing and power with open tools."""
