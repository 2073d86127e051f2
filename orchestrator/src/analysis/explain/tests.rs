use testbed_proxy::{Step, Trace};

use super::*;
use crate::results::{RequestRow, Status};

const SETTING: Setting = Setting {
    driver: Driver::BuiltIn,
    start_s: 0.0,
    time_limit_s: Some(20.0),
    lowest_kbps: Some(100.0),
    segment_count: Some(4),
    segment_s: Some(2.0),
    is_live_stream: false,
    may_be_chunked: false,
    has_faults: false,
    has_tcp: false,
};

/// Two seconds of video, with no round trip.
fn request(bitrate_kbps: f64, [requested_s, ended_s]: [f64; 2], stall_s: f64) -> RequestRow {
    RequestRow {
        kind: "media".into(),
        outcome: "complete".into(),
        bytes: (bitrate_kbps * 250.0) as u64,
        first_byte_s: Some(requested_s),
        bitrate_kbps,
        requested_s,
        ended_s,
        stall_s,
        ..RequestRow::default()
    }
}

fn capacity(steps: &[(f64, f64)]) -> Capacity {
    let step = |&(duration_s, kbps): &(f64, f64)| Step {
        duration_s,
        bandwidth_bps: kbps * 1e3,
        rtt_s: 0.0,
    };
    Capacity::new(Trace::new(steps.iter().map(step)).unwrap(), f64::INFINITY)
}

fn row(status: Status, rebuffer_s: f64) -> Row {
    Row {
        status,
        rebuffer_s: Some(rebuffer_s),
        players: 1,
        max_buffer_s: Some(4.0),
        ..Row::default()
    }
}

#[test]
fn each_cause_is_told_from_the_others() {
    // The first segment comes at 2000 kbit/s, and the second takes from 0.1 s to 4.1 s.
    let cause = |tries: &[RequestRow], later: &[(f64, f64)], rivals: &[Log]| {
        let log = Log::new([&[request(100.0, [0.0, 0.1], 0.0)], tries].concat()).unwrap();
        let capacity = capacity(&[&[(0.1, 2000.0)], later].concat());
        let [stall] = &Wait::stalls(&row(Status::Ok, 2.0), &log, &SETTING)[..] else { panic!() };
        Cause::of(stall, &Passage::of(stall, &log, rivals, Some(&capacity)), &SETTING)
    };
    let slow = |kbps| [request(kbps, [0.1, 4.1], 2.0)];
    assert_eq!(cause(&slow(1000.0), &[(9.0, 500.0)], &[]), Cause::LinkFell);
    assert_eq!(cause(&slow(4000.0), &[(9.0, 2000.0)], &[]), Cause::ChoseTooHigh);
    assert_eq!(cause(&slow(100.0), &[(9.0, 50.0)], &[]), Cause::BelowLowestRung);
    assert_eq!(cause(&slow(1000.0), &[(3.0, 0.0), (9.0, 2000.0)], &[]), Cause::Outage);
    let buffered = RequestRow { buffer_before_s: 3.5, ..request(3000.0, [0.1, 5.6], 2.0) };
    assert_eq!(cause(&[buffered], &[(9.0, 1090.0)], &[]), Cause::LinkFell);
    let rival = Log::new(slow(2000.0).into()).unwrap();
    assert_eq!(cause(&slow(2000.0), &[(9.0, 2000.0)], &[rival]), Cause::Rivals);

    let steady = |tries: &[RequestRow]| cause(tries, &[(9.0, 2000.0)], &[]);
    let [late] = slow(1000.0);
    assert_eq!(
        steady(&[RequestRow { first_byte_s: Some(3.1), ..late.clone() }]),
        Cause::RoundTrips
    );
    assert_eq!(steady(&[RequestRow { bytes: 1_000_000, ..late }]), Cause::LargeSegment);
    assert_eq!(steady(&[request(500.0, [3.6, 4.1], 2.0)]), Cause::NoRequest);
    let failed = RequestRow { outcome: "failed".into(), ..request(1000.0, [0.1, 3.0], 0.0) };
    assert_eq!(steady(&[failed, request(1000.0, [3.1, 4.1], 2.0)]), Cause::Failures);
}

#[test]
fn an_open_stall_lasts_to_the_time_limit_and_belongs_to_the_track_that_ran_dry() {
    let unfinished = |it: RequestRow| RequestRow { outcome: "unfinished".into(), ..it };
    let audio = RequestRow { kind: "audio".into(), ..unfinished(request(64.0, [1.0, 20.0], 17.0)) };
    let video = [request(100.0, [0.0, 1.0], 0.0), unfinished(request(100.0, [1.0, 20.0], 0.0))];
    let log = Log::new([&video[..], &[audio]].concat()).unwrap();
    let [stall] = &Wait::stalls(&row(Status::Timeout, 17.0), &log, &SETTING)[..] else { panic!() };
    assert!(stall.is_open && !stall.is_for_audio() && stall.span_s == (3.0..20.0));

    // A pause outlasted the session, so no request has the stall.
    let log = Log::new(video[..1].into()).unwrap();
    let [stall] = &Wait::stalls(&row(Status::Timeout, 17.0), &log, &SETTING)[..] else { panic!() };
    assert_eq!((&stall.span_s, stall.unasked_s()), (&(3.0..20.0), 17.0));
}

#[test]
fn the_estimate_fills_the_buffer_only_to_its_cap() {
    // Segments take 1 s. Two are in by 2 s, and the third must wait for room until 3 s.
    let link = capacity(&[(3.0, 200.0), (5.0, 0.0), (60.0, 200.0)]);
    let start = Start { at_s: 0.0, segment: 0, buffer_s: None };
    let session = (&row(Status::Ok, 0.0), &Log::default());
    let outlook = Outlook::estimated(start, session, &SETTING, &link, None).unwrap();
    assert_eq!((outlook.startup_s, outlook.stall_count, outlook.ended_s), (1.0, 1, 13.0));
    assert_eq!((outlook.stalled_s(&(0.0..13.0)), outlook.stalled_s(&(8.0..20.0))), (4.0, 1.0));
}

#[test]
fn a_log_with_impossible_times_is_refused() {
    assert!(Log::new(vec![request(100.0, [0.0, f64::NAN], 0.0)]).is_err());
}
