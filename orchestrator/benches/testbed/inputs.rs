//! Large inputs, and inputs past each limit.

use std::fmt::Write;
use std::fs::File;

use crate::Args;
use crate::measure::cost_after;
use crate::support::Sandbox;

const MEMORY_CAP: &str = "ulimit -v 500000;";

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

fn manifest(content: &str) -> String {
    let set = r#"<AdaptationSet mimeType="video/mp4"><Representation id="a" bandwidth="1000">"#;
    format!(
        r#"<MPD mediaPresentationDuration="P9999D"><Period>{set}{content}</Representation></AdaptationSet></Period></MPD>"#
    )
}

fn over_limit() -> Vec<(&'static str, String)> {
    let aliases: String = (1..30)
        .map(|level| format!("a{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(9)))
        .collect();
    let entities: String = (1..12)
        .map(|level| format!(r#"<!ENTITY e{level} "{}">"#, format!("&e{};", level - 1).repeat(10)))
        .collect();
    let timeline = r#"<SegmentTemplate media="$Time$"><SegmentTimeline><S d="1" r="4000000000"/></SegmentTimeline></SegmentTemplate>"#;
    vec![
        ("nesting.yaml", "[".repeat(1_000_000)),
        ("aliases.yaml", format!("a0: &a0 x\n{aliases}")),
        ("matrix.yaml", "network: dashif\nrepeat: 1000000000".into()),
        ("duration.yaml", "network: dashif\nduration: 99999999h".into()),
        ("nesting.json", format!(r#"{{"bitrates_kbps": {}"#, "[".repeat(1_000_000))),
        ("nesting.mpd", manifest(&("<a>".repeat(500_000) + &"</a>".repeat(500_000)))),
        (
            "entities.mpd",
            format!(r#"<!DOCTYPE MPD [<!ENTITY e0 "x">{entities}]>{}"#, manifest("&e11;")),
        ),
        ("segments.mpd", manifest(r#"<SegmentTemplate media="$Number$" duration="1"/>"#)),
        ("timeline.mpd", manifest(timeline)),
    ]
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
    let mut names = vec!["size.yaml", "size.mpd", "size.log"];
    names
        .iter()
        .for_each(|name| File::create(sandbox.path(name)).unwrap().set_len(20 << 30).unwrap());
    for (name, text) in over_limit() {
        sandbox.write(name, text);
        names.push(name);
    }
    for name in names {
        let command = match name.rsplit('.').next() {
            Some("yaml") => "check",
            Some("log") => "trace show",
            _ => "video show",
        };
        let cost = cost_after(&sandbox, MEMORY_CAP, &format!("{command} {name}"), 2);
        println!("{name:>14} {:6.3}  {:.110}", cost.wall_s, cost.printed.stderr.trim());
    }
}
