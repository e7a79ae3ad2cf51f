"""Jinja2 templates: one for each SystemVerilog module and each delivery file."""
