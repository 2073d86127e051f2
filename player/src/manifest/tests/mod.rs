//! Manifests read from memory, from their text to the addresses that a player asks for.

mod audio;
mod dash;
mod hls;
mod ladder;
mod live;
mod queries;
mod sidx;
mod timing;

use std::collections::HashMap;

use proptest::prelude::*;

use crate::seeded;

use super::*;
use crate::Request;
use crate::video::Piece;

const ROOT: &str = "http://cdn.test/film/";

/// Files by their address under [`ROOT`].
#[derive(Default)]
struct Files(HashMap<&'static str, Vec<u8>>);

impl Files {
    fn with(mut self, name: &'static str, contents: impl AsRef<[u8]>) -> Self {
        self.0.insert(name, contents.as_ref().into());
        self
    }

    fn get(&self, url: &Url) -> Result<&[u8], String> {
        Ok(self.0.get(url.as_str().trim_start_matches(ROOT)).ok_or("no such file")?)
    }

    fn parse(&mut self, text: &str) -> Result<Manifest> {
        Manifest::parse(text, &Url::parse(ROOT).unwrap().join("top").unwrap(), self)
    }

    fn stream(&mut self, text: &str) -> Result<Stream> {
        self.parse(text)?.into_stream(self)
    }
}

impl Fetch for Files {
    fn text(&mut self, url: &Url) -> Result<(Url, String), String> {
        Ok((url.clone(), String::from_utf8_lossy(self.get(url)?).into()))
    }

    fn bytes(&mut self, url: &Url, offset: u64, count: u64) -> Result<Vec<u8>, String> {
        Ok(self.get(url)?.iter().skip(offset as usize).take(count as usize).copied().collect())
    }

    fn size_bytes(&mut self, url: &Url) -> Result<u64, String> {
        Ok(self.get(url)?.len() as u64)
    }
}

/// What a player that stays on one rung asks for, in order, as `address` or `address@range`.
fn requests(stream: &Stream, rung: usize) -> Vec<String> {
    let (mut asked, mut held) = (Vec::new(), None);
    let (video, mut cut) = (stream.video(), 0);
    while cut < video.last_cut() {
        let piece @ Piece { segment, rung, .. } = video.piece(cut, rung);
        let init = video.init_of(piece);
        cut = piece.end_cut;
        if std::mem::replace(&mut held, init) != init {
            asked.push(Request { segment, rung, init });
        }
        asked.push(Request { segment, rung, init: None });
    }
    let address = |request| {
        let Resource { url, range } = stream.locate(request);
        let range = range.map(|range| format!("@{}-{}", range.start(), range.end()));
        format!("{}{}", url.as_str().trim_start_matches(ROOT), range.unwrap_or_default())
    };
    asked.into_iter().map(address).collect()
}

fn lengths_s(stream: &Stream) -> Vec<f64> {
    (0..stream.video().segment_count()).map(|segment| stream.video().segment_s(segment)).collect()
}

#[track_caller]
fn assert_refused(result: Result<Stream>, line: Option<usize>, cause: &str) {
    let error = result.map(drop).unwrap_err();
    assert!(error.line == line && error.cause.contains(cause), "{cause}: {error:?}");
}

/// The text with a few of its values or words replaced by awkward ones.
fn damaged(text: String) -> impl Strategy<Value = String> {
    let awkward = prop::sample::select(vec![
        "",
        "0",
        "-1",
        "1e308",
        "NaN",
        "0.0001",
        "18446744073709551615",
        "9223372036854775807",
        "$",
        "\"",
        "<",
        "é",
        "\n",
        "@",
        "file:///x",
        "//",
    ]);
    prop::collection::vec((any::<prop::sample::Index>(), awkward), 1..4).prop_map(move |edits| {
        let mut parts: Vec<String> =
            text.split_inclusive(['"', ':', '@', '\n']).map(Into::into).collect();
        for (place, word) in edits {
            let part = place.get_mut(&mut parts);
            *part = word.chars().chain(part.pop()).collect();
        }
        parts.concat()
    })
}

/// Whatever is accepted can be played to its end, and never from a local file.
fn assert_sound(result: Result<Stream>) {
    match result {
        Ok(stream) => {
            assert!(stream.resources().all(|part| part.url.scheme().starts_with("http")));
            (0..=stream.video().top_rung()).for_each(|rung| drop(requests(&stream, rung)));
        }
        Err(error) => assert!(!error.cause.is_empty() && error.line != Some(0)),
    }
}
