//! Runs a matrix's shards as a Slurm job array.
