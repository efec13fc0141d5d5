"""What a solve asks of the machine: compiled kernels and their cache, threads, memory and optional packages."""
