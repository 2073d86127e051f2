//! What the manifest targets share.

use testbed_player::Request;
use testbed_player::manifest::{Fetch, Manifest, Stream};
use testbed_player::video::Piece;
use url::Url;

/// Answers every URL with the same bytes. Text is parted at each NUL, and a URL's length picks the part.
struct OneFile<'a>(&'a [u8]);

impl Fetch for OneFile<'_> {
    fn text(&mut self, url: &Url) -> Result<(Url, String), String> {
        let parts: Vec<&[u8]> = self.0.split(|&byte| byte == 0).collect();
        Ok((url.clone(), String::from_utf8_lossy(parts[url.as_str().len() % parts.len()]).into()))
    }

    fn bytes(&mut self, _: &Url, offset: u64, count: u64) -> Result<Vec<u8>, String> {
        Ok(self.0.iter().skip(offset as usize).take(count as usize).copied().collect())
    }

    fn size_bytes(&mut self, _: &Url) -> Result<u64, String> {
        Ok(self.0.len() as u64)
    }
}

/// Reads a remote manifest whose every other file is `other_file`.
pub fn read_manifest(text: &str, other_file: &[u8]) {
    let url = Url::parse("http://origin.invalid/manifest?token=a%2Bb&user=7").expect("it is a URL");
    let mut fetch = OneFile(other_file);
    if let Ok(parts) = Manifest::audio_parts(text, &url, &mut fetch) {
        assert!(parts.iter().all(|part| part.resource.url.scheme() != "file"));
    }
    for has_audio in [false, true] {
        let manifest = Manifest::parse(text, &url, &mut fetch);
        if let Ok(live) = manifest.and_then(|it| it.into_live_stream(has_audio, &mut fetch)) {
            assert!(live.settings.target_latency_s > 0.0);
            assert!(live.servers.iter().all(|server| server.scheme() != "file"));
        }
    }
    for codec in [None, Some("hevc")] {
        let manifest = Manifest::parse_codec(text, &url, codec, &mut fetch);
        if let Ok(stream) = manifest.and_then(|manifest| manifest.into_stream(&mut fetch)) {
            assert!(stream.video().duration_s() > 0.0);
            assert!(stream.resources().all(|resource| resource.url.scheme() != "file"));
            assert!(stream.narrow(text, &url).len() <= text.len());
            switch_through(&stream);
        }
    }
}

/// Changes rung at every request, each of which must have an address and add playing time.
fn switch_through(stream: &Stream) {
    let (video, mut cut) = (stream.video(), 0);
    for wanted in (0..=video.top_rung()).cycle() {
        let Piece { segment, rung, end_cut, .. } = video.piece(cut, wanted);
        let request = Request { segment, rung, init: None };
        let _ = (stream.locate(request), video.request_bytes(request));
        assert!(end_cut > cut);
        cut = end_cut;
        if cut == video.last_cut() {
            break;
        }
    }
}
