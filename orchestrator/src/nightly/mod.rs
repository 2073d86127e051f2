//! A history of runs, each judged against the last good one and a baseline.
