"""The benchmarks' results as text, Markdown and a page."""
