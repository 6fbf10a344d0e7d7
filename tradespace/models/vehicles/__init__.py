"""Launch vehicles, engines and stages."""
