"""Size and power studies: designs, sweeps, configs, checkpoints and sharding. Private."""
