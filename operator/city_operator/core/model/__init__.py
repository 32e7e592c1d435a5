"""What the rules look at and what they may decide."""
