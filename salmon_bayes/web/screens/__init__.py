"""The tabs of the page. Each has a `layout`, and a `serve` that brings it to life."""
