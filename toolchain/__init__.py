"""Finding, running and caching outside tools."""
