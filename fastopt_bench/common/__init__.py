"""What both the benchmark and the pricer use: errors, text, files, system facts and the JIT."""
