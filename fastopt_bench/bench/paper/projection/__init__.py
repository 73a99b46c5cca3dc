"""What measurements here imply for the paper's T and cores. A projection is never a verdict."""
