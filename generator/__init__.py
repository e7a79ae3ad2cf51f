"""Design file -> checked design -> RTL and its delivery files."""

from varpoint.generator.design_file import load_design, make_design

__all__ = ["load_design", "make_design"]
