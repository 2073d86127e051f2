//! Size tables: Sabre's movie JSON, which gives the size of every segment at every rung.
