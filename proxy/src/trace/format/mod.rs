//! Trace files: one module per format, told apart by content.
