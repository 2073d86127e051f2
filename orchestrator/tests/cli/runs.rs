//! Run folders: resuming, sharding and merging.
