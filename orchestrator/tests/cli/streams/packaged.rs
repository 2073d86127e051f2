//! Streams that others packaged: public manifests, and what ffmpeg makes.

use std::process::Command;

use super::{Server, json_of, up};
use crate::support::{Running, Sandbox, assert_mentions, finish, records};

const DASH: &str = "-f dash -seg_duration 1 -adaptation_sets 'id=0,streams=v id=1,streams=a'";
const HLS: &str = "-f hls -hls_time 1 -hls_playlist_type vod -master_pl_name top.m3u8 \
    -var_stream_map 'v:0,agroup:a v:1,agroup:a a:0,agroup:a'";
const SEGMENTS: usize = 8;

/// Where a rung's segments are, found without the parser under test.
#[derive(Clone, Copy)]
enum Layout {
    /// The names of the initialisation segment, and of each segment.
    Files(fn(usize) -> String, fn(usize, usize) -> String),
    /// One file that holds them all.
    Mp4(fn(usize) -> String),
    /// One transport stream, cut where its playlist says.
    Ts,
}

/// Packages 7.5 s of test pattern at two bitrates, with audio.
fn package(sandbox: &Sandbox, folder: &str, options: &str) {
    let source = "-v error -f lavfi -i testsrc2=s=96x64:r=10:d=7.5 -f lavfi -i sine=d=7.5 \
        -map 0:v -map 0:v -map 1:a -c:v libx264 -preset ultrafast -g 10 -sc_threshold 0 \
        -b:v:0 40k -b:v:1 120k -b:a 32k";
    std::fs::create_dir_all(sandbox.path(folder)).unwrap();
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg.args(shlex::split(&format!("{source} {options}")).unwrap());
    ffmpeg.current_dir(sandbox.path(folder));
    finish(ffmpeg, 0);
}

impl Layout {
    /// The size of a rung's initialisation segment, or 0, and then those of its segments.
    fn sizes_bytes(self, sandbox: &Sandbox, folder: &str, rung: usize) -> Vec<usize> {
        let read = |name: String| std::fs::read(sandbox.path(folder).join(name));
        match self {
            Self::Files(init, segment) => {
                let media = (0..SEGMENTS).map(|index| read(segment(rung, index)).unwrap().len());
                [read(init(rung)).map_or(0, |init| init.len())].into_iter().chain(media).collect()
            }
            Self::Mp4(name) => fragment_sizes_bytes(&read(name(rung)).unwrap()),
            Self::Ts => {
                let playlist = sandbox.read(&format!("{folder}/v{rung}.m3u8"));
                let ranges =
                    playlist.lines().filter_map(|line| line.strip_prefix("#EXT-X-BYTERANGE:"));
                let sizes = ranges.map(|range| range.split('@').next().unwrap().parse().unwrap());
                let sizes: Vec<usize> = [0].into_iter().chain(sizes).collect();
                assert_eq!(sizes.iter().sum::<usize>(), read(format!("v{rung}.ts")).unwrap().len());
                sizes
            }
        }
    }
}

/// Cuts an MP4 file after its header and after each fragment. An index of the whole file is header.
fn fragment_sizes_bytes(file: &[u8]) -> Vec<usize> {
    let (mut ends, mut offset) = (vec![0], 0);
    while offset < file.len() {
        let size = u32::from_be_bytes(file[offset..offset + 4].try_into().unwrap()) as usize;
        match &file[offset + 4..offset + 8] {
            b"moov" | b"mdat" => ends.push(offset + size),
            b"sidx" if size > 12 * SEGMENTS => ends[1] = offset + size,
            _ => {}
        }
        offset += size;
    }
    ends.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// ffmpeg lists the ranges even when it writes an index, so this leaves the player only the index.
fn replace_lists_with_indexes(sandbox: &Sandbox, folder: &str) {
    let name = format!("{folder}/top.mpd");
    let mut mpd = sandbox.read(&name);
    for rung in 0..3 {
        let file = std::fs::read(sandbox.path(&format!("{folder}/top-stream{rung}.mp4"))).unwrap();
        let start = file.windows(4).position(|word| word == b"sidx").unwrap() - 4;
        let end = fragment_sizes_bytes(&file)[0] - 1;
        let list = mpd.find("<SegmentList").unwrap()..mpd.find("</SegmentList>").unwrap() + 14;
        let base = format!(
            r#"<SegmentBase indexRange="{start}-{end}"><Initialization range="0-{end}"/></SegmentBase>"#
        );
        mpd.replace_range(list, &base);
    }
    sandbox.write(&name, mpd);
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_player_counts_the_bytes_of_the_segments_that_it_chose() {
    let chunks = Layout::Files(
        |rung| format!("init-stream{rung}.m4s"),
        |rung, index| format!("chunk-stream{rung}-{:05}.m4s", index + 1),
    );
    let single = Layout::Mp4(|rung| format!("top-stream{rung}.mp4"));
    let ts = Layout::Files(|_| "none".into(), |rung, index| format!("v{rung}{index}.ts"));
    let fmp4 = Layout::Files(
        |rung| format!("init_{rung}.mp4"),
        |rung, index| format!("v{rung}{index}.m4s"),
    );
    let ranged = Layout::Mp4(|rung| format!("v{rung}.m4s"));
    let streams = [
        ("SegmentTemplate+Number", "-use_timeline 0", chunks),
        ("SegmentTemplate+Timeline+Number", "", chunks),
        ("SegmentList+mediaRange", "-single_file 1", single),
        ("SegmentBase", "-single_file 1 -global_sidx 1", single),
        ("TS", "", ts),
        ("fMP4", "-hls_segment_type fmp4", fmp4),
        ("TS+byterange", "-hls_flags single_file", Layout::Ts),
        ("fMP4+byterange", "-hls_segment_type fmp4 -hls_flags single_file", ranged),
    ];
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox.path(""));
    for (folder, options, layout) in streams {
        let is_dash = folder.starts_with("Segment");
        let (format, output) = if is_dash { (DASH, "top.mpd") } else { (HLS, "v%v.m3u8") };
        package(&sandbox, folder, &format!("{format} {options} {output}"));
        if folder == "SegmentBase" {
            replace_lists_with_indexes(&sandbox, folder);
        }
        let file = format!("{folder}/{}", if is_dash { "top.mpd" } else { "top.m3u8" });
        assert_eq!(json_of(&sandbox, &format!("video show {file}"))["addressing"], folder);
        let sizes_bytes = [0, 1].map(|rung| layout.sizes_bytes(&sandbox, folder, rung));

        let url = format!("http://{}/{file}", server.address);
        for (route, video) in [("file", file), ("http", url)] {
            let keys = format!("video: {video}\nnetwork: 2Mbps\nabr: bola-basic\nmax_buffer: 4s");
            let (row, requests) = up(&sandbox, &format!("{folder}-{route}"), &keys);
            let (mut total_bytes, mut rungs_used) = (0, [false; 2]);
            for request in requests.iter().filter(|request| request.text("outcome") == "complete") {
                let [rung, segment] = ["rung", "segment"].map(|key| request.number(key) as usize);
                let place = if request.text("kind") == "init" { 0 } else { segment + 1 };
                assert_eq!(
                    request.number("bytes") as usize,
                    sizes_bytes[rung][place],
                    "{video} {request:?}"
                );
                if place > 0 {
                    let is_new_rung = !std::mem::replace(&mut rungs_used[rung], true);
                    total_bytes +=
                        sizes_bytes[rung][place] + usize::from(is_new_rung) * sizes_bytes[rung][0];
                }
            }
            println!("{folder} by {route}: {total_bytes} bytes, rungs used {rungs_used:?}");
            assert_eq!((row.text("status"), row.number("segments")), ("ok", SEGMENTS as f64));
            assert_eq!(row.number("downloaded_bytes") as usize, total_bytes, "{video}");
        }
    }
}

#[test]
#[ignore = "needs ffmpeg and Python"]
fn play_streams_from_pythons_server() {
    let sandbox = Sandbox::new();
    package(&sandbox, "chunks", &format!("{DASH} top.mpd"));
    package(&sandbox, "single", &format!("{DASH} -single_file 1 top.mpd"));
    let mut python = Command::new("/bin/sh");
    python.args(["-c", "exec python3 -u -m http.server 0 --bind 127.0.0.1 >&2"]);
    python.current_dir(sandbox.path(""));
    let mut server = Running::start(python);
    let play = format!("play --abr bola-o --time-limit 1h http://{}", server.next_address());

    let row = json_of(&sandbox, &format!("{play}/chunks/top.mpd --speed 10"));
    assert_eq!((&row["status"], &row["segments"]), (&"ok".into(), &SEGMENTS.into()));
    let refused = sandbox.run(&format!("{play}/single/top.mpd --speed 100"), 1);
    assert_mentions(&refused.stderr, &["ignores Range requests"]);
}

#[test]
#[ignore = "needs ffmpeg"]
fn the_player_fetches_a_manifests_own_audio_in_both_engines() {
    let sandbox = Sandbox::new();
    for (folder, options, manifest, name) in [
        ("dash", format!("{DASH} top.mpd"), "top.mpd", "stream2"),
        ("hls", format!("{HLS} v%v.m3u8"), "top.m3u8", "v2"),
    ] {
        package(&sandbox, folder, &options);
        let files = std::fs::read_dir(sandbox.path(folder)).unwrap().map(Result::unwrap);
        let is_audio = |name_of: &str| name_of.contains(name) && !name_of.ends_with("m3u8");
        let audio = files.filter(|file| is_audio(&file.file_name().to_string_lossy()));
        let audio_bytes: u64 = audio.map(|file| file.metadata().unwrap().len()).sum();
        sandbox.write(
            "s.yaml",
            format!("{{ video: {folder}/{manifest}, audio: true, network: 1Mbps }}"),
        );
        for (engine, options) in [("sim", ""), ("up", "--speed 5 --listen 127.0.0.1:0")] {
            sandbox.run(&format!("{engine} s.yaml {options} --out {folder}-{engine}"), 0);
            let log = records(&sandbox.path(&format!("{folder}-{engine}/segments/0.csv")));
            let fetched = log.iter().filter(|request| request.text("kind").starts_with("audio"));
            assert_eq!(
                fetched.map(|it| it.number("bytes") as u64).sum::<u64>(),
                audio_bytes,
                "{folder}"
            );
        }
    }
}
