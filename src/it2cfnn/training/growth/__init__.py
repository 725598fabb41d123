"""Add rules or terms to a network, and take them away again."""
