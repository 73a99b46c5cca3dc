"""What every kernel needs: the JIT, its cache on disk, vectors and threads."""
