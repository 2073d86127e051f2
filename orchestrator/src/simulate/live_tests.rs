//! What must hold of any session with audio or a live event, whatever the algorithm and the link.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_player::abr::Params;
use testbed_player::live::LiveSettings;
use testbed_player::{Ending, Playback, RequestOutcome, Settings, Track, Video};
use testbed_proxy::packet::PacketSettings;
use testbed_proxy::tcp::CongestionControl;
use testbed_proxy::{Step, Trace};

use super::SimulatorLab;
use super::any_link::{AnySimulation, Tcp};
use super::fixtures::{built_in, instance};
use super::player::Player;
use crate::experiment::input::video::{Found, LiveEvent, Source};

const DURATION_S: f64 = 30.0;

fn traces() -> impl Strategy<Value = Trace> {
    let step = (0.1..15.0, prop_oneof![1 => Just(0.0), 4 => 1e5..5e6], 0.0..0.4);
    prop::collection::vec(step, 0..5).prop_map(|steps| {
        let steps = steps.into_iter().chain([(20.0, 2e6, 0.05)]);
        let step = |(duration_s, bandwidth_bps, rtt_s)| Step { duration_s, bandwidth_bps, rtt_s };
        Trace::new(steps.map(step)).unwrap()
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn nothing_is_fetched_before_it_exists_or_played_before_it_arrives(
        trace in traces(),
        // Oboe would first tune itself, for minutes.
        algorithm in prop::sample::select(built_in().filter(|it| it.name != "oboe").collect::<Vec<_>>()),
        control in prop::option::of(prop::sample::select(CongestionControl::ALL)),
        audio_segment_s in prop::option::of(0.4..3.0_f64),
        lead_s in prop::option::weighted(0.8, 3.1..8.0_f64),
        chunk_s in prop::option::of(0.03..1.0),
        start_s in 0.0..5.0,
    ) {
        let mut video = Video::constant_bitrate(&[2e5, 6e5, 1e6], 1.0, DURATION_S as usize).unwrap();
        if let Some(segment_s) = audio_segment_s {
            let count = (DURATION_S / segment_s).round() as usize;
            video = video.with_audio(Video::constant_bitrate(&[64e3], segment_s, count).unwrap());
        }
        let event = lead_s.map(|lead_s| Arc::new(LiveEvent::new(&Found { name: String::new(), video: video.clone(), source: Source::Filler }, chunk_s, LiveSettings::new(lead_s)).unwrap()));
        let video = if event.is_some() { video.outline(DURATION_S).unwrap() } else { video };
        let mut settings = Settings::default();
        (settings.audio, settings.log_requests, settings.max_buffer_s) = (true, true, 12.0);
        let Ok(abr) = instance(algorithm, &Params::default(), (&video, 12.0), &SimulatorLab) else { return Ok(()) };
        let mut playback = Playback::new(Arc::new(video), Some(abr), settings);
        if let Some(event) = &event {
            playback = playback.following(event.timeline(start_s), LiveSettings::new(event.lead_s));
        }
        let packets = PacketSettings::default();
        let tcp = control.map(|control| Tcp { control, packets: &packets, loss_seed: 0 });
        let player = Player::of(start_s, playback, event.as_ref());
        let outcome = AnySimulation::new(&trace, tcp, None, [player]).finish().remove(0);
        let scores = outcome.scores;

        prop_assert!(outcome.ending == Ending::Played || scores.segments == 0, "{:?}", outcome.ending);
        let logged_stalls_s: f64 = outcome.requests.iter().map(|it| it.stall_s).sum();
        let bytes: u64 = outcome.requests.iter().map(|it| it.received_bytes).sum();
        prop_assert_eq!(bytes, outcome.traffic.useful_bytes + outcome.traffic.wasted_bytes);
        prop_assert!(bytes as f64 <= trace.carried_bytes(outcome.ended_s) + 1.0);
        prop_assert!(logged_stalls_s <= scores.rebuffer_s + 1e-6);
        let Some(event) = event else {
            prop_assert!((scores.startup_s + DURATION_S + scores.rebuffer_s - outcome.ended_s).abs() < 1e-6);
            return Ok(());
        };
        // Up to a segment is played past the end, and none twice.
        let played_s = scores.rebuffer_ratio.filter(|&it| it > 0.0).map(|it| scores.rebuffer_s / it);
        prop_assert!(played_s.is_none_or(|played_s| played_s < DURATION_S + 1.0));
        for record in &outcome.requests {
            let chunks = event.chunks(event.track(record.track).unwrap(), record.request);
            prop_assert!(start_s + record.requested_s >= chunks.exist_at_s(1) - 1e-5);
            let is_whole = record.outcome == RequestOutcome::Complete;
            prop_assert!(!is_whole || start_s + record.ended_s >= chunks.exist_at_s(chunks.count) - 1e-5);
            let live = record.live.unwrap();
            prop_assert!(record.track == Track::Audio || record.buffer_after_s <= live.latency_s + 1e-5);
            prop_assert!(live.latency_s <= event.lead_s + 12.1 && (0.5..=1.5).contains(&live.playback_rate));
        }
    }
}
