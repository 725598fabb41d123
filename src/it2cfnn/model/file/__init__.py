"""Model files: versioned JSON, checked on load. docs/deployment.md describes the format."""
