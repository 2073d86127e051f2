//! Timing, on tokio's paused clock. Most cases are ways in which other shapers have failed.

use std::time::Duration;

use bytes::Bytes;
use http::Request;
use http_body_util::BodyExt;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_proxy::faults::{FAULT_KINDS, Fault, Faults};
use testbed_proxy::{Body, Handler, Link, Pace, Step, Trace, shape};
use tokio::time::{Instant, sleep, timeout};
use tower::ServiceExt;

use crate::support::{dripping_origin, sized_origin};

/// tokio's timers round up to a millisecond, once for the first byte and once for the last.
const TIMER_SLACK_S: f64 = 0.0025;

fn trace(steps_s_kbps: &[(f64, f64)], rtt_s: f64) -> Trace {
    Trace::new(steps_s_kbps.iter().map(|&(duration_s, kbps)| Step {
        duration_s,
        bandwidth_bps: kbps * 1e3,
        rtt_s,
    }))
    .unwrap()
}

fn link(steps_s_kbps: &[(f64, f64)], rtt_s: f64) -> Link {
    Link::new(trace(steps_s_kbps, rtt_s), Pace::new(1.0).on_tokio_timers())
}

fn proxy(link: &Link) -> Handler {
    shape(link, Faults::default(), sized_origin())
}

async fn ask(proxy: &Handler, size_bytes: usize) -> Body {
    let request = Request::get(format!("/{size_bytes}")).body(Body::default()).unwrap();
    proxy.clone().oneshot(request).await.unwrap().into_body()
}

/// The times of the first and last byte, from the request.
async fn download_s(proxy: Handler, size_bytes: usize) -> (f64, f64) {
    let asked = Instant::now();
    let body = ask(&proxy, size_bytes).await;
    let first_byte_s = asked.elapsed().as_secs_f64();
    assert_eq!(body.collect().await.unwrap().to_bytes().len(), size_bytes);
    (first_byte_s, asked.elapsed().as_secs_f64())
}

#[track_caller]
fn assert_at(actual_s: f64, expected_s: f64) {
    assert!(
        (expected_s - 1e-6..expected_s + TIMER_SLACK_S).contains(&actual_s),
        "{actual_s} s, not {expected_s} s"
    );
}

#[tokio::test(start_paused = true)]
async fn parallel_bodies_share_one_limit() {
    let proxy = proxy(&link(&[(60.0, 8000.0)], 0.0));
    for download in [(); 4].map(|()| tokio::spawn(download_s(proxy.clone(), 1_000_000))) {
        assert_at(download.await.unwrap().1, 4.0);
    }
}

#[tokio::test(start_paused = true)]
async fn long_chunks_show_the_same_bytes_every_100_ms_and_end_at_the_same_time() {
    let pace = Pace::new(1.0).on_tokio_timers();
    for pace in [pace, pace.in_chunks_of(0.1)] {
        let link = Link::new(trace(&[(60.0, 8000.0)], 0.0), pace);
        let download = tokio::spawn(download_s(proxy(&link), 450_000));
        for tenths in 1..=4 {
            sleep(Duration::from_millis(100)).await;
            assert!(link.stats().sent_bytes.abs_diff(tenths * 100_000 - 5000) < 20, "{pace:?}");
        }
        assert_at(download.await.unwrap().1, 0.45);
    }
}

#[tokio::test(start_paused = true)]
async fn a_body_speeds_up_when_its_competitor_ends() {
    let proxy = proxy(&link(&[(60.0, 8000.0)], 0.0));
    let (short, long) =
        tokio::join!(download_s(proxy.clone(), 505_000), download_s(proxy.clone(), 2_000_000));
    assert_at(short.1, 1.01);
    assert_at(long.1, 2.505);
}

#[tokio::test(start_paused = true)]
async fn each_burst_of_a_growing_body_is_spread_over_its_own_time() {
    let (origin, mut feeds) = dripping_origin();
    let mut body = ask(&shape(&link(&[(60.0, 2000.0)], 0.0), Faults::default(), origin), 0).await;
    let feed = feeds.recv().await.unwrap();
    // A burst takes 16 ms. Even a pause of 5 ms saves up next to nothing for it.
    for pause_ms in [50, 5, 5] {
        assert!(timeout(Duration::from_millis(pause_ms), body.frame()).await.is_err());
        feed.send(Bytes::from(vec![0; 4000])).await.unwrap();
        let (made, mut sizes_bytes) = (Instant::now(), Vec::new());
        while sizes_bytes.iter().sum::<usize>() < 4000 {
            sizes_bytes.push(body.frame().await.unwrap().unwrap().into_data().unwrap().len());
        }
        assert_at(made.elapsed().as_secs_f64(), 0.016);
        assert!(
            sizes_bytes[0] == 1 && sizes_bytes.iter().all(|&bytes| bytes <= 750),
            "{sizes_bytes:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_is_slept_through() {
    let mut body =
        ask(&proxy(&link(&[(1.0, 800.0), (2.0, 0.0), (60.0, 800.0)], 0.0)), 200_000).await;
    let (started, mut polls_in_outage) = (Instant::now(), 0);
    let mut next_frame = async || {
        std::future::poll_fn(|cx| {
            polls_in_outage += u32::from((1.01..2.99).contains(&started.elapsed().as_secs_f64()));
            http_body::Body::poll_frame(std::pin::Pin::new(&mut body), cx)
        })
        .await
    };
    while next_frame().await.is_some() {}
    assert_at(started.elapsed().as_secs_f64(), 4.0);
    assert_eq!(polls_in_outage, 0);
}

#[tokio::test(start_paused = true)]
async fn delay_is_charged_once_for_each_request_on_a_connection() {
    use hyper_util::rt::TokioIo;
    let proxy = proxy(&link(&[(60.0, 8000.0)], 0.2));
    let (near, far) = tokio::io::duplex(1 << 16);
    let service = hyper::service::service_fn(move |request: Request<_>| {
        proxy.clone().oneshot(request.map(|_| Body::default()))
    });
    tokio::spawn(
        hyper::server::conn::http1::Builder::new().serve_connection(TokioIo::new(far), service),
    );
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(near)).await.unwrap();
    tokio::spawn(connection);
    for _ in 0..2 {
        sender.ready().await.unwrap();
        let asked = Instant::now();
        let response = sender
            .send_request(Request::get("/2000000").body(Body::default()).unwrap())
            .await
            .unwrap();
        assert_at(asked.elapsed().as_secs_f64(), 0.2);
        assert_eq!(response.into_body().collect().await.unwrap().to_bytes().len(), 2_000_000);
        assert_at(asked.elapsed().as_secs_f64(), 2.2);
    }
}

#[tokio::test(start_paused = true)]
async fn idle_time_does_not_become_a_burst() {
    let proxy = proxy(&link(&[(60.0, 80.0)], 0.0));
    download_s(proxy.clone(), 100).await;
    sleep(Duration::from_secs(10)).await;
    assert_at(download_s(proxy, 20_000).await.1, 2.0);
}

#[tokio::test(start_paused = true)]
async fn the_rate_changes_in_mid_body_and_the_trace_waits_for_traffic() {
    for wait_s in [0, 5] {
        let link = link(&[(1.0, 8000.0), (60.0, 800.0)], 0.0);
        let proxy = proxy(&link);
        sleep(Duration::from_secs(wait_s)).await;
        assert_eq!(link.stats().now_s, 0.0);
        assert_at(download_s(proxy, 1_200_000).await.1, 3.0);
    }
}

#[tokio::test(start_paused = true)]
async fn an_aborted_body_frees_the_link() {
    let proxy = proxy(&link(&[(60.0, 800.0)], 0.0));
    assert!(timeout(Duration::from_secs(1), download_s(proxy.clone(), 10_000_000)).await.is_err());
    assert_at(download_s(proxy, 100_000).await.1, 1.0);
}

#[tokio::test(start_paused = true)]
async fn a_reader_that_stops_reading_loses_its_share() {
    let proxy = proxy(&link(&[(60.0, 800.0)], 0.0));
    let mut unread = ask(&proxy, 10_000_000).await;
    sleep(Duration::from_secs(5)).await;
    assert_at(download_s(proxy, 100_000).await.1, 1.0);

    let (resumed, mut received_bytes) = (Instant::now(), 0);
    while received_bytes < 100_000 {
        received_bytes += unread.frame().await.unwrap().unwrap().into_data().unwrap().len();
    }
    assert!(resumed.elapsed().as_secs_f64() > 0.99, "it saved capacity up");
}

#[tokio::test(start_paused = true)]
async fn a_dripping_origin_streams_through_and_saves_nothing_up() {
    let (origin, mut feeds) = dripping_origin();
    let mut body = ask(&shape(&link(&[(60.0, 800.0)], 0.0), Faults::default(), origin), 0).await;
    let feed = feeds.recv().await.unwrap();
    for _ in 0..3 {
        assert!(timeout(Duration::from_millis(200), body.frame()).await.is_err());
        feed.send(Bytes::from(vec![0; 10_000])).await.unwrap();
        let (fed, mut received_bytes) = (Instant::now(), 0);
        while received_bytes < 10_000 {
            received_bytes += body.frame().await.unwrap().unwrap().into_data().unwrap().len();
        }
        assert_at(fed.elapsed().as_secs_f64(), 0.1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_fast_origin_is_read_no_faster_than_the_link() {
    let (origin, mut feeds) = dripping_origin();
    let body = ask(&shape(&link(&[(60.0, 800.0)], 0.0), Faults::default(), origin), 0).await;
    tokio::spawn(body.collect());
    let (feed, started) = (feeds.recv().await.unwrap(), Instant::now());
    for _ in 0..12 {
        feed.send(Bytes::from(vec![0; 10_000])).await.unwrap();
    }
    // One chunk is on the link and one waits in the channel, so ten have gone.
    assert_at(started.elapsed().as_secs_f64(), 1.0);
}

#[tokio::test(start_paused = true)]
async fn the_byte_counter_rises_during_a_body() {
    let link = link(&[(60.0, 800.0)], 0.0);
    tokio::spawn(download_s(proxy(&link), 10_000_000));
    for expected_bytes in [100_000, 200_000] {
        sleep(Duration::from_secs(1)).await;
        // It trails by at most a 20 ms chunk and a tick of the timer.
        assert!(link.stats().sent_bytes.abs_diff(expected_bytes) <= 2100, "{:?}", link.stats());
    }
}

#[tokio::test(start_paused = true)]
async fn the_first_byte_takes_one_round_trip_at_any_speed() {
    for speed in [1.0, 10.0] {
        let link = Link::new(trace(&[(60.0, 4000.0)], 0.08), Pace::new(speed).on_tokio_timers());
        let (first_byte_s, last_byte_s) = download_s(proxy(&link), 500_000).await;
        assert_at(first_byte_s, 0.08 / speed);
        assert_at(last_byte_s, 1.08 / speed);
    }
}

#[tokio::test(start_paused = true)]
async fn a_late_wake_up_is_repaid_and_reported() {
    let link = link(&[(60.0, 800.0)], 0.0);
    let download = tokio::spawn(download_s(proxy(&link), 100_000));
    sleep(Duration::from_millis(300)).await;
    tokio::time::advance(Duration::from_millis(200)).await;
    assert_at(download.await.unwrap().1, 1.0);
    assert!((0.17..0.21).contains(&link.stats().lag_s), "{:?}", link.stats());
}

#[tokio::test(start_paused = true)]
async fn jitter_lengthens_the_round_trip_by_its_seeded_draw() {
    let jitter = Fault::new(FAULT_KINDS.iter().find(|kind| kind.name == "jitter").unwrap());
    let faults = Faults::new(&[jitter], 3);
    let proxy = shape(&link(&[(60.0, 800.0)], 0.1), faults.clone(), sized_origin());
    for ordinal in 0..5 {
        let extra_s = faults.effect(ordinal, 0.0, "/").extra_rtt_s;
        assert!(extra_s > 0.0 && extra_s < 0.05);
        assert_at(download_s(proxy.clone(), 1).await.0, 0.1 + extra_s);
    }
}

/// Every body arrives, and at no moment has more been delivered than the trace has carried.
async fn check_conservation(trace: Trace, arrivals: Vec<(u64, usize)>) {
    let link = Link::new(trace.clone(), Pace::new(1.0).on_tokio_timers());
    let mut downloads = tokio::task::JoinSet::new();
    for (gap_ms, size_bytes) in arrivals {
        let (proxy, link, trace) = (proxy(&link), link.clone(), trace.clone());
        downloads.spawn(async move {
            let (mut body, mut received_bytes) = (ask(&proxy, size_bytes).await, 0);
            while let Some(frame) = body.frame().await {
                received_bytes += frame.unwrap().into_data().unwrap().len();
                let stats = link.stats();
                assert!(stats.sent_bytes as f64 <= trace.carried_bytes(stats.now_s) + 1.0);
            }
            assert_eq!(received_bytes, size_bytes);
        });
        sleep(Duration::from_millis(gap_ms)).await;
    }
    timeout(Duration::from_secs(3600), downloads.join_all()).await.unwrap();
    assert!(link.stats().lag_s < 0.025, "{:?}", link.stats());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_link_never_delivers_more_than_the_trace_carried(
        mut steps in prop::collection::vec((0.05..2.0, prop_oneof![Just(0.0), 200.0..20_000.0]), 0..6),
        rtt_s in 0.0..0.2,
        arrivals in prop::collection::vec((0..500_u64, 1..300_000_usize), 1..6),
    ) {
        steps.push((1.0, 2000.0));
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
        runtime.block_on(check_conservation(trace(&steps, rtt_s), arrivals));
    }
}
