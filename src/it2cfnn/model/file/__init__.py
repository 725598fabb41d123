"""Model files: versioned JSON, checked on load. docs/model-files.md describes the format."""
