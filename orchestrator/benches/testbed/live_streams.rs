//! Live streams: what the player measures and holds, and how the two engines agree.

use crate::measure::{self, median, percent_change, percentile};
use crate::support::{Record, Sandbox, mean, records, repository};
use crate::{Args, challenge};

const ENGINES: [&str; 2] = ["sim", "up --jobs 64 --listen 127.0.0.1:0"];

/// Each session, with its requests for video.
fn played(sandbox: &Sandbox, scenario: &str, engine: &str) -> Vec<(Record, Vec<Record>)> {
    let _ = std::fs::remove_dir_all(sandbox.path("run"));
    sandbox.write("s.yaml", scenario);
    sandbox.run(&format!("{engine} s.yaml --out run"), 0);
    let with_log = |row: Record| {
        let mut log = records(&sandbox.path(&format!("run/segments/{}.csv", row.text("session"))));
        log.retain(|it| it.text("kind") == "media" && it.text("outcome") == "complete");
        (row, log)
    };
    sandbox.sessions("run").into_iter().map(with_log).collect()
}

/// The throughput that is measured at the edge, and the latency that is held, on a steady link.
pub(crate) fn steady(_: &Args) {
    let sandbox = Sandbox::new();
    sandbox.write("600.csv", "duration_s,600kbps_bytes\n0.5,37500\n");
    let scenario =
        "video: [600.csv, twitch]\nlive: { target_latency: 1.5s, chunk: 100ms }\nduration: 30s
abr: [l2a-ll, lol-plus, stallion]\nnetwork: [3Mbps, { trace: 3Mbps, transport: cubic }]";
    println!(
        "engine video    transport abr       kbit/s measured: p1 median  p99   latency: least most  stalls"
    );
    for engine in ENGINES {
        for (row, log) in played(&sandbox, scenario, engine) {
            let settled = |column| log[10..].iter().map(|it| it.number(column)).collect::<Vec<_>>();
            let (rates_kbps, latencies_s) = (settled("throughput_kbps"), settled("latency_s"));
            let [video, transport, abr, stalls] =
                ["video", "transport", "abr", "rebuffer_count"].map(|it| row.text(it));
            println!(
                "{engine:6.3} {video:8} {transport:9} {abr:9} {:19.0} {:6.0} {:4.0} {:16.2} {:4.2} {stalls:>7}",
                percentile(&rates_kbps, 0.01),
                median(&rates_kbps),
                percentile(&rates_kbps, 0.99),
                percentile(&latencies_s, 0.0),
                percentile(&latencies_s, 1.0),
            );
        }
    }
}

/// The shipped scenario in both engines, over the ideal link and over CUBIC.
pub(crate) fn twitch(_: &Args) {
    let shipped = std::fs::read_to_string(repository().join("scenarios/low-latency.yaml")).unwrap();
    let scenario = shipped.replace(
        "network: twitch",
        "network: [twitch, { trace: twitch, transport: cubic, rtt: 40ms }]",
    );
    let sandbox = Sandbox::new();
    let [simulated, live] = ENGINES.map(|engine| played(&sandbox, &scenario, engine));
    println!(
        "transport abr        kbit/s: sim, up, change   latency   rebuffer %   challenge's score, sim"
    );
    for transport in ["ideal", "cubic"] {
        for abr in ["l2a-ll", "lol-plus", "stallion", "throughput"] {
            let is_chosen =
                |it: &&(Record, _)| it.0.text("transport") == transport && it.0.text("abr") == abr;
            let figure = |column, scale: f64| {
                let [from, to] = [&simulated, &live]
                    .map(|all| mean(all.iter().filter(is_chosen).map(|it| &it.0), column));
                format!(
                    "{:8.2} {:7.2} {:+5.1}%",
                    from * scale,
                    to * scale,
                    if from == to { 0.0 } else { percent_change(from, to) }
                )
            };
            let scores =
                [challenge::SMALL_SWITCHES, challenge::LARGE_SWITCHES, challenge::LOL_PLUS].map(
                    |weights| {
                        let segment = |it: &Record| {
                            ["bitrate_kbps", "stall_s", "latency_s", "playback_rate"]
                                .map(|column| it.number(column))
                        };
                        let logs = simulated
                            .iter()
                            .filter(is_chosen)
                            .map(|it| it.1.iter().map(segment).collect::<Vec<_>>());
                        let scores: Vec<f64> = logs.map(|log| weights.score(&log)).collect();
                        (scores.iter().sum::<f64>() / scores.len() as f64).round()
                    },
                );
            let figures = [
                figure("bitrate_kbps", 1.0),
                figure("latency_s", 1.0),
                figure("rebuffer_ratio", 100.0),
            ];
            println!("{transport:9} {abr:10} {} {scores:?}", figures.join(" "));
        }
    }
}

/// The memory of one simulated session, with audio, as it gets longer.
pub(crate) fn day(_: &Args) {
    let sandbox = Sandbox::new();
    for duration in ["3h", "24h"] {
        let scenario = format!(
            "video: {{ source: twitch, audio_bitrate: 64kbps }}\naudio: true\nlive: {{ chunk: 33ms }}
duration: {duration}\nnetwork: twitch-cascade\nabr: lol-plus"
        );
        let cost = measure::run(&sandbox, &scenario, "sim");
        println!("{duration}: {:.1} MB, {:.1} s", cost.peak_mb, cost.wall_s);
    }
}
