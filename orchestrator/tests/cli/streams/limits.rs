//! Videos past each limit are refused by name, in little memory.

use std::process::Command;

use super::over_limit;
use crate::support::{Sandbox, assert_mentions, finish};

#[test]
#[ignore = "needs Linux, and a release build to read this much"]
fn each_is_refused_within_500_mb() {
    let sandbox = Sandbox::new();
    sandbox.write("long.m3u8", over_limit::playlist(5000));
    for (text, limit) in over_limit::videos() {
        let mut command = Command::new("/bin/sh");
        command.args(["-c", r#"ulimit -v 488000 && exec "$0" video show "$1""#]);
        command.arg(env!("CARGO_BIN_EXE_testbed")).arg(sandbox.write("video", text));
        assert_mentions(&finish(command, 2).stderr, &[limit]);
    }
}
