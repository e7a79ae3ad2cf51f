"""The stages of a core, in the order in which a beat passes them."""
