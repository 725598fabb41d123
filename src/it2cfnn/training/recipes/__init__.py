"""Small linear models for records that are too short, or too still, for a judge to choose by."""
