"""The narrowest number formats for one signal."""
