//! The offline bound against the plain dynamic program, each on one thread.

use testbed_player::video::size_table;
use testbed_proxy::trace::{dashif_profile, format};

use crate::measure::elapsed_s;
use crate::{Args, plain, solver};

pub(crate) fn against_plain(args: &Args) {
    let Some(data) = &args.data else { return println!("skipped: it needs --data") };
    let read = |path: &std::path::Path| std::fs::read_to_string(path).unwrap();
    let video = size_table::parse(&read(&data.join("videos/bbb-measured.json"))).unwrap();
    let video = video.lasting(1800.0).unwrap();
    let logs = glob::glob(&format!("{}/hsdpa/*/*.log", data.display())).unwrap();
    let sets = [
        ("profile 1", vec![dashif_profile(1).unwrap()]),
        (
            "the first 3G log",
            logs.take(1)
                .map(|path| format::parse(&read(&path.unwrap()), None).unwrap().trace)
                .collect(),
        ),
    ];

    println!(
        "mean s for one bound, on 30 minutes with a 25 s buffer\n{:>28}    plain   ratio",
        "ours"
    );
    for (name, traces) in sets {
        let (mut ours_s, mut plain_s) = (0.0, 0.0);
        for trace in &traces {
            let mut bound = 0.0;
            ours_s += elapsed_s(|| bound = solver::bound(&video, trace, 25.0, &|| false).unwrap());
            plain_s += elapsed_s(|| {
                assert!((plain::plain_bound(&video, trace, 25.0) - bound).abs() < 1e-6)
            });
        }
        let count = traces.len() as f64;
        println!(
            "{name:<20} {:7.3} {:8.2} {:7.0}",
            ours_s / count,
            plain_s / count,
            plain_s / ours_s
        );
    }
}
