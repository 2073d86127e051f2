//! ffmpeg as a real encoder, which uploads to an origin that relays each body as it grows.

use std::collections::HashMap;
use std::process::Command;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use futures_util::stream;
use http::{Method, Request, Response, StatusCode};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use testbed_proxy::{Body, handler_fn, text_response};
use tokio::sync::watch;

use super::{Origin, requests};
use crate::support::{Running, Sandbox, eventually};

const SOURCE: &str = "-loglevel error -nostdin -re -f lavfi -i testsrc2=size=320x180:rate=30 \
    -re -f lavfi -i sine -t 120 -map 0:v -map 0:v -map 1:a -c:a aac -b:a 48k \
    -c:v libx264 -preset ultrafast -tune zerolatency -pix_fmt yuv420p -sc_threshold 0 -x264-params filler=1 \
    -b:v:0 200k -maxrate:v:0 200k -bufsize:v:0 100k -b:v:1 600k -maxrate:v:1 600k -bufsize:v:1 300k";
const OUTAGE_ENDS_S: f64 = 14.0;

#[derive(Default)]
struct Upload {
    pieces: Vec<Bytes>,
    is_whole: bool,
}

type Files = Arc<Mutex<HashMap<String, watch::Receiver<Upload>>>>;

async fn relay(files: Files, request: Request<Body>) -> Response<Body> {
    let (path, done) = (request.uri().path().to_owned(), text_response(StatusCode::OK, ""));
    match *request.method() {
        Method::PUT => {
            let ((upload, reader), mut body) =
                (watch::channel(Upload::default()), request.into_body());
            files.lock().unwrap().insert(path, reader);
            while let Some(Ok(frame)) = body.frame().await {
                upload.send_modify(|upload| upload.pieces.extend(frame.into_data().ok()));
            }
            upload.send_modify(|upload| upload.is_whole = true);
            done
        }
        Method::DELETE => {
            files.lock().unwrap().remove(&path);
            done
        }
        _ if path == "/time" => text_response(StatusCode::OK, jiff::Timestamp::now().to_string()),
        _ => files.lock().unwrap().get(&path).cloned().map_or_else(
            || text_response(StatusCode::NOT_FOUND, ""),
            |reader| Response::new(growing(reader)),
        ),
    }
}

fn growing(reader: watch::Receiver<Upload>) -> Body {
    let pieces = stream::unfold((reader, 0), |(mut reader, sent)| async move {
        let has_news = |upload: &Upload| upload.is_whole || upload.pieces.len() > sent;
        let piece = reader.wait_for(has_news).await.ok()?.pieces.get(sent)?.clone();
        Some((Ok(Frame::data(piece)), (reader, sent + 1)))
    });
    StreamBody::new(pieces).boxed_unsync()
}

pub(crate) struct Encoder {
    _ffmpeg: Running,
    origin: Origin,
}

impl Encoder {
    /// Returns once ffmpeg has uploaded `awaited`. In `muxer`, `ORIGIN/` stands for the relay.
    pub(crate) fn start(muxer: &str, awaited: &str) -> Self {
        let files = Files::default();
        let served = Arc::clone(&files);
        let origin = Origin::start(handler_fn(move |request| relay(Arc::clone(&served), request)));
        let arguments =
            format!("{SOURCE} -method PUT {}", muxer.replace("ORIGIN/", &origin.url("")));
        let mut ffmpeg = Command::new("ffmpeg");
        ffmpeg.args(shlex::split(&arguments).unwrap()).env_remove("http_proxy");
        let running = Running::start(ffmpeg);
        eventually("ffmpeg's segments", || {
            files.lock().unwrap().contains_key(awaited).then_some(())
        });
        Self { _ffmpeg: running, origin }
    }

    pub(crate) fn url(&self, path: &str) -> String {
        self.origin.url(path)
    }
}

/// Plays `manifest` with its audio across an outage of 7 s, once ffmpeg has uploaded `awaited`.
/// The outage is longer than the stream's window, and than a list that has stopped is given.
fn follow_across_an_outage(muxer: &str, manifest: &str, awaited: &str, target_s: f64) {
    let (sandbox, encoder) = (Sandbox::new(), Encoder::start(muxer, awaited));
    let step = |seconds, rate| format!("{{ duration: {seconds}, bandwidth: {rate}, rtt: 40ms }}");
    let steps = [step(7, "3Mbps"), step(7, "0Mbps"), step(600, "3Mbps")].join(", ");
    let scenario = format!(
        "video: {}\naudio: true\nduration: 24s\nabr: throughput\nlive: {{ max_drift: 2s }}\nnetwork: {{ steps: [{steps}] }}",
        encoder.url(manifest)
    );
    sandbox.write("s.yaml", scenario);
    sandbox.run("up s.yaml --listen 127.0.0.1:0 --out run", 0);

    let row = &sandbox.sessions("run")[0];
    let log = sandbox.read("run/segments/0.csv");
    println!("{row:?}\n{log}");
    assert!(row.text("status") == "ok" && row.number("rebuffer_count") >= 1.0);
    for kind in ["media", "audio"] {
        let whole = requests(&sandbox, 0, kind);
        let later = whole.iter().filter(|it| it.number("requested_s") > OUTAGE_ENDS_S);
        assert!(whole[0].number("ended_s") < OUTAGE_ENDS_S && later.count() >= 4, "{kind}");
    }
    // It is back within the drift that it is allowed.
    let last = requests(&sandbox, 0, "media").pop().unwrap();
    assert!((last.number("latency_s") - target_s).abs() < 2.5);
}

#[test]
#[ignore = "needs ffmpeg"]
fn low_latency_dash_is_followed_across_an_outage() {
    let muxer = "-g 15 -f dash -adaptation_sets 'id=0,streams=v id=1,streams=a' -seg_duration 0.5 \
        -use_template 1 -use_timeline 0 -streaming 1 -ldash 1 -frag_type duration -frag_duration 0.1 \
        -window_size 6 -extra_window_size 4 -target_latency 1.5 -min_playback_rate 0.9 -max_playback_rate 1.1 \
        -write_prft 1 -utc_timing_url ORIGIN/time -http_persistent 1 ORIGIN/live.mpd";
    follow_across_an_outage(muxer, "live.mpd", "/chunk-stream0-00005.m4s", 1.5);
}

#[test]
#[ignore = "needs ffmpeg"]
fn live_hls_is_followed_across_an_outage() {
    let muxer = "-g 30 -f hls -hls_time 1 -hls_list_size 5 -hls_flags delete_segments -master_pl_name main.m3u8 \
        -var_stream_map 'v:0,agroup:a v:1,agroup:a a:0,agroup:a' -hls_segment_filename ORIGIN/%v-%d.ts ORIGIN/%v.m3u8";
    follow_across_an_outage(muxer, "main.m3u8", "/0-4.ts", 3.0);
}
