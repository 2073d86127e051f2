//! Expectations and the regression gate.
