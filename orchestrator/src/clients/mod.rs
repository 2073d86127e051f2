//! Players that are not ours: browsers and commands.
