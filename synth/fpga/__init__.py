"""Resources, delays and routing on FPGAs."""
