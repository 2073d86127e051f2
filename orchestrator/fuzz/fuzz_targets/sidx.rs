//! The segment index of an MP4 file.

#![no_main]

use libfuzzer_sys::fuzz_target;

const MANIFEST: &str = r#"<MPD mediaPresentationDuration="PT60S"><Period>
<AdaptationSet mimeType="video/mp4"><Representation id="a" bandwidth="1000">
<BaseURL>a.mp4</BaseURL><SegmentBase/></Representation></AdaptationSet></Period></MPD>"#;

fuzz_target!(|media: &[u8]| testbed_fuzz::read_manifest(MANIFEST, media));
