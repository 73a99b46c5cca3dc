"""What `fastopt accuracy` compares: the sets of options, the methods, and one method at work."""
