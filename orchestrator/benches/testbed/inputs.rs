//! Large inputs, and inputs past each limit.

use std::fmt::Write;
use std::fs::File;

use crate::measure::cost_after;
use crate::support::Sandbox;
use crate::{Args, over_limit};

const MEMORY_CAP: &str = "ulimit -v 488000;";

/// A synthetic trace of about `size_bytes`, made of numbered lines.
fn trace(size_bytes: usize, line: fn(&mut String, u64) -> std::fmt::Result) -> String {
    let mut text = String::with_capacity(size_bytes + 100);
    for number in 0.. {
        if text.len() >= size_bytes {
            break;
        }
        line(&mut text, number).unwrap();
    }
    text
}

/// Each with the command that reads it.
fn over_limit() -> Vec<(&'static str, String)> {
    let alias = |level: usize| {
        format!("a{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(9))
    };
    let mut cases = vec![
        ("check", "[".repeat(1_000_000)),
        ("check", format!("a0: &a0 x\n{}", (1..30).map(alias).collect::<String>())),
        ("check", "network: dashif\nrepeat: 1000000000".into()),
        ("check", "network: dashif\nduration: 99999999h".into()),
        ("trace show", "1\n".repeat(31_000_000)),
        ("trace show", "[".repeat(1_000_000)),
    ];
    cases.extend(over_limit::videos().into_iter().map(|(text, _)| ("video show", text)));
    cases
}

pub(crate) fn large_and_over_limit(_: &Args) {
    let sandbox = Sandbox::new();
    println!("format     10 MB: s     MB   100 MB: s     MB");
    let norway = |text: &mut String, n: u64| {
        writeln!(
            text,
            "{} {} 59.9 10.7 {} 1000",
            1_285_675_666 + n,
            n * 1000,
            50_000 + n * 7919 % 99_991
        )
    };
    let mahimahi = |text: &mut String, n: u64| writeln!(text, "{}", (n * 5 + n * 7919 % 5) / 8);
    for (format, line) in [("norway", norway as fn(&mut String, u64) -> _), ("mahimahi", mahimahi)]
    {
        let [small, large] = [10_000_000, 100_000_000].map(|size_bytes| {
            sandbox.write("trace", trace(size_bytes, line));
            cost_after(&sandbox, "", "trace show trace --json", 0)
        });
        println!(
            "{format:<9} {:9.2} {:6.0} {:11.2} {:6.0}",
            small.wall_s, small.peak_mb, large.wall_s, large.peak_mb
        );
    }

    println!("refused under a 500 MB cap, in s");
    let refuse = |command: &str| {
        let cost = cost_after(&sandbox, MEMORY_CAP, &format!("{command} input"), 2);
        println!("{:6.3}  {command}: {:.100}", cost.wall_s, cost.printed.stderr.trim());
    };
    File::create(sandbox.path("input")).unwrap().set_len(20 << 30).unwrap();
    ["check", "trace show", "video show"].into_iter().for_each(refuse);
    sandbox.write("long.m3u8", over_limit::playlist(5000));
    for (command, text) in over_limit() {
        sandbox.write("input", text);
        refuse(command);
    }
}
