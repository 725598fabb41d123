"""Time as logs and meters keep it: in parts, on local clocks, by tag, in runs, unevenly."""
