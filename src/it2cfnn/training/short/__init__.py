"""Rules of few terms: which term to free next, and which to hold at zero again."""
