"""Rules as text, figures and a page."""
