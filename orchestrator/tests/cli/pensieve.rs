//! Training and playing Pensieve.
