"""Jinja templates: the generated validator and the report page."""
