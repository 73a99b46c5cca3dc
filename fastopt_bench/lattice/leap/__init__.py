"""`leap`: from one move of the exercise boundary to the next. docs/leap.md has the method."""
