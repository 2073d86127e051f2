//! Segment indexes, flat and nested.

use super::dash::mpd;
use super::*;

/// Marks a reference as one to another index.
const NESTED: u32 = 1 << 31;

fn mp4_box(kind: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [&(body.len() as u32 + 8).to_be_bytes(), kind, body].concat()
}

/// An index of (bytes, ms) references, which starts at `start_ms` and `gap_bytes` after its own end.
fn index(version: u32, start_ms: u32, gap_bytes: u32, references: &[(u32, u32)]) -> Vec<u8> {
    let mut words = vec![version << 24, 1, 1000];
    words.extend(if version == 0 {
        vec![start_ms, gap_bytes]
    } else {
        vec![0, start_ms, 0, gap_bytes]
    });
    words.push(references.len() as u32);
    words.extend(references.iter().flat_map(|&(bytes, ms)| [bytes, ms, 0]));
    mp4_box(b"sidx", &words.into_iter().flat_map(u32::to_be_bytes).collect::<Vec<_>>())
}

/// A file of a 20-byte header and then these parts.
fn stream(segment_base: &str, parts: &[Vec<u8>]) -> Result<Stream> {
    let file = [mp4_box(b"moov", &[0; 12]), parts.concat()].concat();
    Files::default().with("v", file).stream(&mpd(&format!("<BaseURL>v</BaseURL>{segment_base}")))
}

const DECLARED: &str = r#"<SegmentBase indexRange="20-75"/>"#;

fn nested() -> Vec<Vec<u8>> {
    vec![
        index(0, 0, 0, &[(NESTED | 126, 5000), (NESTED | 102, 2500)]),
        index(0, 0, 0, &[(30, 2000), (40, 3000)]),
        vec![0; 70],
        index(1, 5000, 0, &[(50, 2500)]),
        vec![0; 50],
    ]
}

#[test]
fn an_index_gives_ranges_lengths_and_sizes() {
    let stream = stream(DECLARED, &[index(0, 0, 4, &[(100, 4000), (50, 1500)])]).unwrap();
    assert_eq!(requests(&stream, 0), ["v@0-19", "v@80-179", "v@180-229"]);
    assert_eq!((lengths_s(&stream), stream.video().has_sizes()), (vec![4.0, 1.5], true));
}

#[test]
fn nested_indexes_are_followed_in_order() {
    let stream = stream(DECLARED, &nested()).unwrap();
    assert_eq!(requests(&stream, 0), ["v@0-19", "v@132-161", "v@162-201", "v@254-303"]);
    assert_eq!(lengths_s(&stream), [2.0, 3.0, 2.5]);
}

#[test]
fn undeclared_indexes_are_found_before_each_fragment() {
    let stream = stream("", &nested()[1..]).unwrap();
    assert_eq!(requests(&stream, 0), ["v@0-19", "v@76-105", "v@106-145", "v@198-247"]);
}

#[test]
fn an_index_may_be_longer_than_the_first_read() {
    let stream = stream(DECLARED, &[index(1, 0, 0, &[(9, 10); 1000])]).unwrap();
    assert_eq!(stream.video().segment_count(), 1000);
}

#[test]
fn a_missing_or_cut_index_is_refused() {
    assert_refused(stream(DECLARED, &[mp4_box(b"mdat", &[0; 99])]), None, "no `sidx`");
    assert_refused(stream(DECLARED, &[nested()[0][..50].into()]), None, "damaged");
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn damage_never_panics(edits in prop::collection::vec((0..240usize, any::<u8>()), 1..6)) {
        let mut file = nested().concat();
        edits.into_iter().for_each(|(place, byte)| file[place] = byte);
        for segment_base in [DECLARED, ""] {
            assert_sound(stream(segment_base, std::slice::from_ref(&file)));
        }
    }
}
