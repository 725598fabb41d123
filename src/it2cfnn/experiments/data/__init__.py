"""The benchmarks' data: where it comes from, and how it becomes training and test rows."""
