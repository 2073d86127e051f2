//! Size tables: Sabre's movie JSON, which gives the size of every segment at every rung.
//!
//! Optional keys, which Sabre ignores, add unequal segment lengths, initialisation segments and audio.
//! A table may also be CSV.

mod csv;

use serde::Deserialize;

use super::{Init, Rendition, Video, VideoError};

/// The most sizes, or segments times rungs, that a size table or a manifest may describe.
pub const MAX_SIZES: usize = 1_000_000;

const MAX_SIZE_BITS: f64 = 1e15;
const SHAPE: &str =
    "a size table is JSON with segment_duration_ms, bitrates_kbps and segment_sizes_bits";

/// Why text is not a size table.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct TableError {
    /// Where, counting from 1.
    pub line: usize,
    /// What is wrong, and how to mend it.
    pub cause: String,
}

#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Table {
    segment_duration_ms: f64,
    bitrates_kbps: Vec<f64>,
    segment_sizes_bits: Vec<Vec<f64>>,
    segment_durations_ms: Option<Vec<f64>>,
    /// By rung, as pairs of the first segment served and the size.
    init_sizes_bits: Option<Vec<Vec<(f64, f64)>>>,
    audio_bitrate_kbps: Option<f64>,
}

/// Whether `text` is meant as a table, though perhaps a faulty one.
pub fn recognises(text: &str) -> bool {
    csv::recognises(text) || text.contains('{')
}

/// In words, the column and the unit that a CSV table has for each role. JSON has none.
pub fn columns(text: &str) -> Option<String> {
    csv::columns(text)
}

/// Reads a table, from JSON or CSV. It forgives letter case, comments, quoted numbers and
/// trailing commas.
pub fn parse(text: &str) -> Result<Video, TableError> {
    if csv::recognises(text) {
        return csv::parse(text);
    }
    let json = strict_json(text)?;
    // Blames the key's line, or that of one row under it.
    let blame = |key: &str, row: Option<usize>, cause: String| {
        let start = json.find(&format!("\"{key}\"")).unwrap_or(0);
        let within = row.and_then(|row| json[start..].match_indices('[').nth(row + 1));
        let before = &json[..start + within.map_or(0, |(at, _)| at)];
        TableError { line: before.matches('\n').count() + 1, cause }
    };
    let table: Table = serde_json::from_str(&json).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        let cause: String = match cause {
            "expected value" | "expected ident" => {
                "something here is not a number, a list or a quoted key".into()
            }
            _ => cause
                .replace("f64", "a number")
                .replace("invalid type:", "found")
                .chars()
                .take(200)
                .collect(),
        };
        TableError { line: error.line().max(1), cause: format!("{cause}; {SHAPE}") }
    })?;

    let (rungs, rows) = (table.bitrates_kbps.len(), &table.segment_sizes_bits);
    if rungs.saturating_mul(rows.len().max(1)) > MAX_SIZES {
        return Err(too_many_sizes());
    }
    let is_size = |bits: &f64| *bits > 0.0 && *bits <= MAX_SIZE_BITS;
    if let Some(row) = rows.iter().position(|row| row.len() != rungs || !row.iter().all(is_size)) {
        let cause = match rows[row].iter().find(|bits| !is_size(bits)) {
            Some(bits) => format!("a segment cannot have {bits:?} bits; give a size above 0"),
            None => format!(
                "this segment has {} sizes for {rungs} bitrates; give each segment a row with one size for each bitrate",
                rows[row].len()
            ),
        };
        return Err(blame("segment_sizes_bits", Some(row), cause));
    }
    let lengths_ms =
        table.segment_durations_ms.unwrap_or_else(|| vec![table.segment_duration_ms; rows.len()]);
    if lengths_ms.len() != rows.len() {
        let cause = format!(
            "there are {} durations for {} segments; give one for each",
            lengths_ms.len(),
            rows.len()
        );
        return Err(blame("segment_durations_ms", None, cause));
    }
    let inits = table.init_sizes_bits.unwrap_or_else(|| vec![Vec::new(); rungs]);
    let is_segment = |index: &f64| index.fract() == 0.0 && (0.0..rows.len() as f64).contains(index);
    let in_order = |inits: &Vec<(f64, f64)>| {
        inits.is_sorted_by(|a, b| a.0 < b.0)
            && inits.iter().all(|(segment, bits)| is_segment(segment) && is_size(bits))
    };
    if inits.len() != rungs || !inits.iter().all(in_order) {
        let cause = "the initialisation segments do not fit the video; give each bitrate a list of [first segment, bits], in playing order";
        return Err(blame("init_sizes_bits", None, cause.into()));
    }

    let bytes = |bits: f64| (bits / 8.0).ceil() as u64;
    let init = |&(first_segment, bits): &(f64, f64)| Init {
        first_segment: first_segment as usize,
        size_bytes: Some(bytes(bits)),
    };
    let rendition = |rung: usize| Rendition {
        bitrate_bps: thousandfold(table.bitrates_kbps[rung]),
        sizes_bytes: Some(rows.iter().map(|row| bytes(row[rung])).collect()),
        inits: inits[rung].iter().map(init).collect(),
    };
    let lengths_s = lengths_ms.iter().map(|length_ms| length_ms / 1e3).collect();
    let video = Video::new(lengths_s, (0..rungs).map(rendition).collect()).map_err(|error| {
        let key = match error {
            VideoError::SegmentLength(_) => "segment_duration_ms",
            VideoError::SegmentCount(_) => "segment_sizes_bits",
            _ => "bitrates_kbps",
        };
        blame(key, None, format!("{error}; check {key}"))
    })?;
    let Some(kbps) = table.audio_bitrate_kbps else { return Ok(video) };
    let key = "audio_bitrate_kbps";
    let with_audio = video.with_constant_audio(thousandfold(kbps));
    with_audio.map_err(|error| blame(key, None, format!("{error}; check {key}")))
}

/// Writes a table, or gives `None` if some sizes are unknown.
pub fn write(video: &Video) -> Option<String> {
    fn list(items: impl Iterator<Item = impl ToString>) -> String {
        format!("[{}]", items.map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
    }
    if !video.has_sizes() {
        return None;
    }
    let segments = 0..video.segment_count();
    let typical_ms = thousandfold(video.typical_segment_s());
    let lengths_ms = segments.clone().map(|segment| thousandfold(video.segment_s(segment)));
    let bitrates_kbps = list(video.bitrates_bps().iter().map(|bps| bps / 1e3));
    let mut json = format!(
        "{{\n  \"segment_duration_ms\": {typical_ms},\n  \"bitrates_kbps\": {bitrates_kbps},\n"
    );
    if lengths_ms.clone().any(|length_ms| length_ms != typical_ms) {
        json += &format!("  \"segment_durations_ms\": {},\n", list(lengths_ms));
    }
    if video.renditions().iter().any(|rendition| !rendition.inits.is_empty()) {
        let pairs = |rendition: &Rendition| {
            let used = rendition.inits.iter().filter(|init| segments.contains(&init.first_segment));
            list(used.filter_map(|init| {
                Some(format!("[{}, {}]", init.first_segment, u128::from(init.size_bytes?) * 8))
            }))
        };
        json +=
            &format!("  \"init_sizes_bits\": {},\n", list(video.renditions().iter().map(pairs)));
    }
    if let Some(audio) = video.audio() {
        json += &format!("  \"audio_bitrate_kbps\": {},\n", audio.bitrates_bps()[0] / 1e3);
    }
    let row = |segment| {
        list((0..=video.top_rung()).map(|rung| u128::from(video.size_bytes(segment, rung)) * 8))
    };
    let rows: Vec<String> = segments.map(row).collect();
    Some(format!("{json}  \"segment_sizes_bits\": [\n    {}\n  ]\n}}\n", rows.join(",\n    ")))
}

/// A value times 1,000, without the binary noise that would make 1.001 into 1000.9999999999999.
fn thousandfold(value: f64) -> f64 {
    (value * 1e9).round() / 1e6
}

/// The text as lower-case standard JSON, line for line.
fn strict_json(text: &str) -> Result<String, TableError> {
    const QUOTES: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut json, mut rest) = (String::with_capacity(text.len()), text.as_str());
    let (mut open_comma, mut separators) = (None, 0);
    while let Some(next) = rest.chars().next() {
        let mut after = &rest[next.len_utf8()..];
        if next == '#' || rest.starts_with("//") || rest.starts_with("```") {
            after = &rest[rest.find('\n').unwrap_or(rest.len())..];
        } else if let Some(inside) = rest.strip_prefix("/*") {
            let comment;
            (comment, after) = inside.split_once("*/").unwrap_or((inside, ""));
            json.extend(comment.matches('\n'));
        } else if next.is_whitespace() || matches!(next, '\u{feff}' | '\u{1a}') {
            json.push(if next == '\n' { next } else { ' ' });
        } else if QUOTES.contains(&next) {
            let quoted;
            (quoted, after) = split_quoted(after, if next == '"' { &QUOTES[..1] } else { &QUOTES });
            let quoted = quoted.trim().to_ascii_lowercase();
            let is_number = quoted.parse::<serde_json::Number>().is_ok();
            json.extend(if is_number { ["", &quoted, ""] } else { ["\"", &quoted, "\""] });
            open_comma = None;
        } else {
            if let (Some(at), ']' | '}') = (open_comma, next) {
                json.replace_range(at..=at, " ");
            }
            open_comma = (next == ',').then_some(json.len());
            separators += usize::from(matches!(next, ',' | '['));
            json.push(next.to_ascii_lowercase());
        }
        rest = after;
        // A size takes at most a bracket, two commas and a duration's comma.
        if separators > 4 * MAX_SIZES {
            return Err(too_many_sizes());
        }
    }
    Ok(json)
}

fn too_many_sizes() -> TableError {
    let cause = format!(
        "the table is past the limit of {MAX_SIZES} sizes; shorten it, and let `duration` repeat it"
    );
    TableError { line: 1, cause }
}

/// What stands before the first closing quote that is not escaped, and what follows it.
fn split_quoted<'a>(text: &'a str, closers: &[char]) -> (&'a str, &'a str) {
    let mut escaped = false;
    let closes = |next: char| {
        let closes = !escaped && closers.contains(&next);
        escaped = !escaped && next == '\\';
        closes
    };
    text.split_once(closes).unwrap_or((text, ""))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const CLEAN: &str = r#"{"segment_duration_ms": 2000, "bitrates_kbps": [900, 300],
        "segment_sizes_bits": [
        [1800, 600],
        [2400, 800]]}"#;

    #[test]
    fn sizes_follow_their_bitrates_when_the_ladder_is_sorted() {
        let video = parse(CLEAN).unwrap();
        assert_eq!(video.bitrates_bps(), [300e3, 900e3]);
        assert_eq!((video.size_bytes(1, 0), video.duration_s()), (100, 4.0));
    }

    #[test]
    fn a_table_may_be_typed_loosely() {
        let loose = "// it's mine\r{'Segment_Duration_MS': \"2000\", # ms\r\n\
            “bitrates_kbps”: [9e2,\u{a0}300.0,], /* a \"note\" */ \"url\": \"a//b\\\"#\",\n\
            \"SEGMENT_SIZES_BITS\": [[1800, \" 600\"], [2400, 800], // last\n],}";
        assert_eq!(parse(loose), parse(CLEAN));
    }

    #[test]
    fn a_mistake_has_its_line_and_cause() {
        for (from, to, line, cause) in [
            ("2400, 800", "2400", 4, "1 sizes for 2 bitrates"),
            ("1800", "-1", 3, "-1.0 bits"),
            ("1800", "\"big\"", 3, "expected a number"),
            ("1800", "NaN", 3, "not a number"),
            ("2000", "0", 1, "check segment_duration_ms"),
            ("bitrates_kbps", "rates", 4, "missing field `bitrates_kbps`"),
            ("]]}", "]],\n\"segment_durations_ms\": [1]}", 5, "1 durations for 2 segments"),
            ("]]}", "]],\n\"init_sizes_bits\": [[[2, 8]], []]}", 5, "in playing order"),
        ] {
            let error = parse(&CLEAN.replace(from, to)).unwrap_err();
            assert!(error.line == line && error.cause.contains(cause), "{error:?}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
        })]

        #[test]
        fn a_written_table_reads_back_the_same(
            segments in prop::collection::vec((1..20_000u32, 1..1u64 << 40), 1..20),
            bitrates_bps in prop::collection::vec(1..100_000_000u32, 1..5),
            init_bytes in prop::option::of(1..5000u64),
        ) {
            let init = |bytes| Init { first_segment: 0, size_bytes: Some(bytes) };
            let rendition = |&bps: &u32| Rendition {
                bitrate_bps: bps.into(),
                sizes_bytes: Some(segments.iter().map(|s| s.1 + u64::from(bps)).collect()),
                inits: init_bytes.map(init).into_iter().collect(),
            };
            let lengths_s = segments.iter().map(|s| f64::from(s.0) / 1e3).collect();
            let video = Video::new(lengths_s, bitrates_bps.iter().map(rendition).collect()).unwrap();
            prop_assert_eq!(parse(&write(&video).unwrap()), Ok(video));
        }

        #[test]
        fn damage_never_panics(at in 0..CLEAN.len(), noise in r#"[\[\]{},"'/*#\\“0-9e\n-]{0,6}"#) {
            if let Err(error) = parse(&format!("{}{noise}{}", &CLEAN[..at], &CLEAN[at + 1..])) {
                prop_assert!((1..=10).contains(&error.line));
            }
        }
    }
}
