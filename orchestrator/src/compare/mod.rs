//! Compares two runs, session by session.
