"""Link studies, the format search and the report."""
