//! Any player through the proxy: CMCD and commands.
