//! The audio tracks beside the video.

use super::*;

/// Each part as `track/segment address`, with a star for an initialisation segment.
fn parts(mut files: Files, text: &str) -> Result<String> {
    let parts = Manifest::audio_parts(text, &Url::parse(ROOT).unwrap(), &mut files)?;
    let show = |AudioPart { resource, track, segment, is_init, .. }: &AudioPart| {
        let name = resource.url.as_str().trim_start_matches(ROOT);
        format!("{track}/{segment}{} {name}", if *is_init { "*" } else { "" })
    };
    Ok(parts.iter().map(show).collect::<Vec<_>>().join(", "))
}

#[test]
fn dash_audio_is_numbered_across_periods() {
    let period = |name| {
        format!(
            r#"<Period duration="PT2S"><BaseURL>{name}/</BaseURL>
            <SegmentTemplate media="$RepresentationID$$Number$" initialization="$RepresentationID$" duration="2"/>
            <AdaptationSet mimeType="video/mp4"><Representation id="v" bandwidth="9"/></AdaptationSet>
            <AdaptationSet mimeType="text/vtt"><Representation id="t" bandwidth="1"/></AdaptationSet>
            <AdaptationSet contentType="audio" mimeType="video/mp4"><Representation id="a" bandwidth="2"/></AdaptationSet>
            </Period>"#
        )
    };
    let mpd = format!("<MPD>{}{}</MPD>", period("p"), period("q"));
    assert_eq!(parts(Files::default(), &mpd).unwrap(), "0/0* p/a, 0/0 p/a1, 0/1* q/a, 0/1 q/a1");
}

#[test]
fn hls_audio_is_each_rendition_that_has_a_playlist() {
    let master = r#"#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="muxed"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="en"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="b",NAME="en",URI="en"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="en",URI="text"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="fr",URI="fr""#;
    let english = || Files::default().with("en", "#EXTM3U\n#EXTINF:2,\ne0\n#EXTINF:2,\ne1");
    let both = english().with("fr", "#EXTM3U\n#EXT-X-MAP:URI=\"f\"\n#EXTINF:2,\nf0");
    assert_eq!(parts(both, master).unwrap(), "0/0 e0, 0/1 e1, 1/0* f, 1/0 f0");
    assert_eq!(parts(english(), master).unwrap_err().line, Some(6));
}

fn default_track(mut files: Files, text: &str) -> Result<String> {
    let stream = Manifest::default_audio(text, &Url::parse(ROOT).unwrap(), &mut files)?;
    let first = stream.resources().next().unwrap().url.as_str().replace(ROOT, "");
    Ok(format!("{first} at {}", stream.video().bitrates_bps()[0]))
}

#[test]
fn the_default_track_is_the_main_one_and_not_just_the_first() {
    let mpd = r#"<MPD><Period duration="PT2S"><SegmentTemplate media="$RepresentationID$" duration="2"/>
        <AdaptationSet contentType="audio"><Role schemeIdUri="urn:mpeg:dash:role:2011" value="commentary"/>
        <Representation id="talk" bandwidth="32000"/></AdaptationSet>
        <AdaptationSet contentType="audio"><Representation id="main" bandwidth="96000"/></AdaptationSet>
        </Period></MPD>"#;
    assert_eq!(default_track(Files::default(), mpd).unwrap(), "main at 96000");

    let master = r#"#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="fr",URI="fr"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",DEFAULT=YES,URI="en""#;
    let playlist = "#EXTM3U\n#EXTINF:2,\n#EXT-X-BYTERANGE:16000@0\ne0\n#EXT-X-ENDLIST";
    assert_eq!(
        default_track(Files::default().with("en", playlist), master).unwrap(),
        "e0 at 64000"
    );
    let muxed = default_track(Files::default(), &master.replace(r#",URI="en""#, ""));
    assert!(muxed.unwrap_err().cause.contains("leave `audio` out"));
}
