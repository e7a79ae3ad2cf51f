"""The area and the path of a user's own RTL, by the flow that maps our designs."""
