"""The data that the steps read, and the decisions that they may yield."""
