//! Shards as a Slurm array.
