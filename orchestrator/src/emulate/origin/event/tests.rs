use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_player::Video;
use testbed_player::live::LiveSettings;
use testbed_player::video::Rendition;

use super::stage::Moment;
use super::*;
use crate::experiment::input::video::{Found, Source};

fn track(bitrate_bps: f64, lengths_s: &[f64]) -> Video {
    let sizes_bytes = Some(vec![1000; lengths_s.len()]);
    let rendition = Rendition { bitrate_bps, sizes_bytes, inits: Vec::new() };
    Video::new(lengths_s.into(), vec![rendition]).unwrap()
}

fn event(video_s: &[f64], audio_s: &[f64], chunk_s: Option<f64>) -> LiveEvent {
    let video = track(600e3, video_s).with_audio(track(64e3, audio_s));
    let found = Found { name: String::new(), video, source: Source::Filler };
    LiveEvent::new(&found, chunk_s, LiveSettings::new(3.0)).unwrap()
}

fn coding(track: Track, _: usize) -> Option<Coding<'static>> {
    Some(if track == Track::Video {
        ("avc1.42c00c", Some((256, 144)))
    } else {
        ("mp4a.40.2", None)
    })
}

fn at(edge_s: f64) -> Moment {
    Moment { began: "2026-01-01T00:00:00Z".parse().unwrap(), edge_s }
}

/// The number after each `mark`.
fn numbers_after(text: &str, mark: &str) -> Vec<f64> {
    let number = |rest: &str| rest.split(['"', ',', '\n']).next().unwrap().parse().unwrap();
    text.split(mark).skip(1).map(number).collect()
}

#[test]
fn even_segments_are_numbered_and_the_manifest_carries_the_settings() {
    // The audio's last sliver is left out.
    let event = event(&[2.0; 3], &[1.984, 2.005, 2.005, 0.02], Some(0.5));
    let text = dash::manifest(&event, coding, at(101.2)).unwrap();
    assert_eq!(numbers_after(&text, " duration=\""), [1_440_000.0; 2]);
    for part in [
        r#"availabilityStartTime="2026-01-01T00:00:00.000Z" publishTime="2026-01-01T00:01:41.200Z""#,
        r#"availabilityTimeOffset="1.500" availabilityTimeComplete="false""#,
        r#"<Latency target="3000" max="14500"/>"#,
        r#"<PlaybackRate min="0.5" max="1.5"/>"#,
        r#"id="rung0" bandwidth="600000" codecs="avc1.42c00c" width="256" height="144""#,
        r#"id="audio" bandwidth="64000" codecs="mp4a.40.2"/>"#,
    ] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
    assert!(!text.contains("minimumUpdatePeriod"));
}

#[test]
fn whole_segments_are_not_offered_early_and_a_variant_counts_its_audio() {
    let event = event(&[2.0; 3], &[2.0; 3], None);
    assert!(!dash::manifest(&event, coding, at(3.0)).unwrap().contains("availabilityTime"));
    let variant = r#"BANDWIDTH=664000,CODECS="avc1.42c00c,mp4a.40.2",RESOLUTION=256x144,AUDIO="#;
    assert!(hls::variants(&event, coding).unwrap().contains(variant));
    assert_eq!(hls::playlist(&event, "/rung1/playlist.m3u8", at(3.0)), None);
    assert_eq!(dash::manifest(&event, |_, _| None, at(3.0)), None);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn each_manifest_puts_a_segment_where_the_event_has_it(
        video_s in prop::collection::vec(0.3..4.0, 1..6),
        audio_s in prop::collection::vec(0.3..4.0, 1..6),
        edge_s in 25.0..1e5,
    ) {
        let event = event(&video_s, &audio_s, None);
        let manifest = dash::manifest(&event, coding, at(edge_s)).unwrap();
        prop_assert!(xmlparser::Tokenizer::from(&*manifest).all(|token| token.is_ok()));
        let tracks = [(&event.video, "rung0"), (event.video.audio().unwrap(), "audio")];
        for ((track, folder), set) in tracks.into_iter().zip(manifest.split("<AdaptationSet").skip(1)) {
            let start_s = |number: f64| event.span_s(track, number as usize).start;
            let pass_count = event.pass_count(track) as f64;
            prop_assert!((start_s(1e3 * pass_count) - 1e3 * event.video.duration_s()).abs() < 1e-6);

            let text = hls::playlist(&event, &format!("/{folder}/playlist.m3u8"), at(edge_s)).unwrap();
            let (first, lengths_s) = (numbers_after(&text, "SEQUENCE:")[0], numbers_after(&text, "#EXTINF:"));
            let next = first + lengths_s.len() as f64;
            prop_assert!((start_s(first) + lengths_s.iter().sum::<f64>() - start_s(next)).abs() < 1e-3);
            prop_assert!((start_s(next)..start_s(next + 1.0)).contains(&edge_s));

            let mut number = numbers_after(set, "startNumber=\"")[0];
            if let [length] = numbers_after(set, " duration=\"")[..] {
                let length_s = length / 720e3;
                prop_assert!((next * length_s - start_s(next)).abs() < 0.25 * length_s + 0.25);
                continue;
            }
            let mut time = numbers_after(set, " t=\"")[0];
            for (length, repeats) in numbers_after(set, " d=\"").into_iter().zip(numbers_after(set, " r=\"")) {
                (time, number) = (time + length * (repeats + 1.0), number + repeats + 1.0);
                prop_assert!((time / 720e3 - start_s(number)).abs() < 1e-5);
            }
            prop_assert!((start_s(number)..start_s(number + 1.0)).contains(&(edge_s + event.hold_s())));
        }
    }
}
