//! Live streams: what their manifests ask of a player, and when their segments are.

use super::*;

const MPD: &str = r#"<MPD type="dynamic" availabilityStartTime="2030-01-01T00:00:00Z" minimumUpdatePeriod="PT2S"
timeShiftBufferDepth="PT30S" suggestedPresentationDelay="PT5S">
<ServiceDescription><Latency max="9000"/><PlaybackRate min="0.9" max="7"/></ServiceDescription>
<Period start="PT10S"><BaseURL availabilityTimeOffset="0.5">//media.test/</BaseURL>
<AdaptationSet><Representation id="v" bandwidth="1000">
<SegmentTemplate media="$Time$" timescale="10" presentationTimeOffset="100" availabilityTimeOffset="1" availabilityTimeComplete="false">
<SegmentTimeline><S t="500" d="20" r="2"/><S d="10"/></SegmentTimeline></SegmentTemplate></Representation></AdaptationSet>
<AdaptationSet contentType="audio"><Representation bandwidth="64"><SegmentTemplate media="a$Number$" duration="2" startNumber="5"/></Representation></AdaptationSet>
</Period><UTCTiming schemeIdUri="urn:mpeg:dash:utc:http-head:2014" value="https://time.test/now?key=1"/></MPD>"#;
const PLAYLIST: &str = "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXT-X-MEDIA-SEQUENCE:7\n#EXT-X-SERVER-CONTROL:HOLD-BACK=10\n\
    #EXT-X-MAP:URI=\"i\"\n#EXTINF:2,\na\n#EXT-X-GAP\n#EXTINF:3,\nb\n#EXTINF:2,\nc\n";
const MAIN: &str = "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\nlow";

fn live(text: &str, playlist: &str, has_audio: bool) -> Result<LiveStream> {
    let mut files = Files::default().with("low", playlist);
    files.parse(text)?.into_live_stream(has_audio, &mut files)
}

fn mpd_schedules(text: &str) -> Result<Vec<Schedule>> {
    Ok(LiveMpd::parse(text, &Url::parse(ROOT).unwrap(), (None, &[1e3]), true)?.schedules)
}

fn playlist_schedule(text: &str) -> Result<Schedule> {
    let url = Url::parse(ROOT).unwrap();
    Ok(LivePlaylists::parse(MAIN, &url, (None, &[1e3]), false)?.read(text, &url)?.schedule(0.0))
}

#[test]
fn an_mpd_gives_its_advice_its_servers_and_its_times() {
    let LiveStream { settings, servers, chunk_s, .. } = live(MPD, "", true).unwrap();
    assert_eq!((settings.target_latency_s, settings.max_drift_s, chunk_s), (5.0, 4.5, Some(0.5)));
    assert_eq!((settings.min_rate, settings.max_rate), (0.9, 2.0));
    let servers: Vec<&str> = servers.iter().map(Url::as_str).collect();
    assert_eq!(servers, ["http://cdn.test/", "http://media.test/", "https://time.test/"]);
    let found = mpd_schedules(MPD).unwrap()[0].at(53.0, 2.0).unwrap();
    assert_eq!((found.slot.span_s, found.slot.due_s), (52.0..54.0, 52.5));
    assert_eq!(found.media.unwrap().url.path(), "/520");
}

#[test]
fn a_playlist_gives_its_hold_back_and_counts_its_gaps() {
    let target_s = |playlist: &str| live(MAIN, playlist, false).unwrap().settings.target_latency_s;
    assert_eq!([target_s(PLAYLIST), target_s(&PLAYLIST.replace("HOLD", "PART-HOLD"))], [10.0, 9.0]);
    let slot = playlist_schedule(PLAYLIST).unwrap().at(3.0, 2.0).unwrap().slot;
    assert_eq!((slot.number, slot.span_s), (9, 5.0..7.0));
}

#[test]
fn what_cannot_be_followed_has_its_line_and_cause() {
    for (text, playlist, line, cause) in [
        (&*MPD.replace("availabilityStartTime", "x"), "", Some(1), "when it began"),
        (&MPD.replace("2030-01", "2030-13"), "", Some(1), "give a date"),
        (&MPD.replace("SegmentTemplate", "SegmentList"), "", Some(5), "SegmentTemplate"),
        (&MPD.replace("\"audio\"", "\"text\""), "", Some(4), "leave `audio` out"),
        (MAIN, PLAYLIST, None, "leave `audio` out"),
    ] {
        let error = live(text, playlist, true).unwrap_err();
        assert!(error.line == line && error.cause.contains(cause), "{cause}: {error:?}");
    }
    assert_eq!(live(MAIN, &PLAYLIST.replace(":7", ":x"), false).unwrap_err().line, Some(3));
    assert!(live(MAIN, "#EXTM3U", false).unwrap_err().cause.contains("no segment yet"));
}

/// Any position gives a segment that ends no earlier, or none, and never a local file.
fn assert_usable(schedule: &Schedule) {
    for position_s in [-1e9, 0.0, 3.0, 53.0, 2e9] {
        let Some(Found { slot, media, .. }) = schedule.at(position_s, 2.0) else { continue };
        assert!(slot.span_s.end >= position_s - 1e-3 && slot.due_s.is_finite());
        assert!(media.into_iter().all(|it| it.url.scheme().starts_with("http")));
    }
}

fn assert_followable(stream: Result<LiveStream>) {
    let Ok(LiveStream { settings, .. }) = stream else { return };
    assert!(settings.target_latency_s > 0.0 && settings.max_drift_s > 0.0);
    assert!(settings.min_rate <= 1.0 && settings.max_rate >= 1.0);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_damaged_live_mpd_is_refused_or_usable(text in damaged(MPD.into())) {
        assert_followable(live(&text, "", true));
        mpd_schedules(&text).iter().flatten().for_each(assert_usable);
    }

    #[test]
    fn a_damaged_live_playlist_is_refused_or_usable(text in damaged(PLAYLIST.into())) {
        assert_followable(live(MAIN, &text, false));
        playlist_schedule(&text).iter().for_each(assert_usable);
    }

    #[test]
    fn a_timeline_has_each_segment_once(runs in prop::collection::vec((1..50_u64, 0..4_usize), 1..8)) {
        let entries: String = runs.iter().map(|(d, r)| format!(r#"<S d="{d}" r="{r}"/>"#)).collect();
        let text = MPD.replace(r#"<S d="10"/>"#, &entries);
        let (schedule, mut time) = (&mpd_schedules(&text).unwrap()[0], 560);
        for ticks in runs.iter().flat_map(|&(d, r)| std::iter::repeat_n(d, r + 1)) {
            let found = schedule.at(time as f64 / 10.0 + 0.01, 2.0).unwrap();
            prop_assert_eq!(found.media.unwrap().url.to_string(), format!("http://media.test/{time}"));
            time += ticks;
        }
        prop_assert!(schedule.at(time as f64 / 10.0 + 0.01, 2.0).is_none());
    }
}
