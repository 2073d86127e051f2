//! The rival algorithms and plug-ins.
