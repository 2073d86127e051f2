//! DASH and HLS manifests, read into a video and the address of each of its segments.

use crate::http::Resource;
use crate::{Request, Video};

/// A video that can be downloaded.
#[derive(Clone, Debug)]
pub struct Stream {
    video: Video,
    /// By rung, then by segment.
    media: Vec<Vec<Resource>>,
    /// By rung, then as in that rung's [`crate::video::Rendition::inits`].
    inits: Vec<Vec<Resource>>,
}

impl Stream {
    /// Its ladder and segments.
    pub fn video(&self) -> &Video {
        &self.video
    }

    /// Where to find what `request` asks for. Segments past the end repeat the video.
    pub fn locate(&self, request: Request) -> Resource {
        match request.init {
            Some(index) => self.inits[request.rung][index].clone(),
            None => self.media[request.rung][self.video.source_segment(request.segment)].clone(),
        }
    }

    /// Every initialisation and media segment.
    pub fn resources(&self) -> impl Iterator<Item = &Resource> {
        self.inits.iter().chain(&self.media).flatten()
    }
}
