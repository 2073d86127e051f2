//! Scenarios as users write them, and mistakes as users make them.
