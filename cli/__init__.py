"""The varpoint command: parses, calls, prints."""
