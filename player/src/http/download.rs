//! One track's request in flight.

use std::collections::{HashMap, VecDeque};
use std::pin::Pin;

use url::Position;

use super::{Client, HttpError, Resource, Response};
use crate::live::{Chunk, ChunkReader, Timing};
use crate::{Event, Request};

/// Only the start of an initialisation segment that is larger is searched for its timing.
const MAX_INIT_BYTES: usize = 1 << 20;

pub(super) enum News {
    Event(Event),
    Chunks(Vec<Chunk>),
}

/// Dropping it closes the connection of any request in flight.
pub(super) struct Download<'a> {
    client: &'a Client,
    phase: Phase<'a>,
    url: String,
    received_bytes: u64,
    /// What happened while the algorithm was busy.
    held: VecDeque<News>,
    /// Only a live stream's bytes are looked at.
    content: Option<Box<Content>>,
}

enum Phase<'a> {
    Idle,
    Asking(Pin<Box<dyn Future<Output = Result<Response, HttpError>> + Send + 'a>>),
    Reading(Box<Response>),
}

#[derive(Default)]
struct Content {
    /// By rung, from its latest initialisation segment.
    timings: HashMap<usize, Timing>,
    /// The rung and the bytes so far, while an initialisation segment is in flight.
    init: Option<(usize, Vec<u8>)>,
    chunks: ChunkReader,
}

impl Content {
    fn start(&mut self, Request { rung, init, .. }: Request) {
        if let Some((rung, bytes)) = self.init.take() {
            self.timings.extend(Timing::of_init(&bytes).map(|timing| (rung, timing)));
        }
        self.init = init.map(|_| (rung, Vec::new()));
        self.chunks = ChunkReader::new(self.timings.get(&rung).copied());
    }

    fn read(&mut self, now_s: f64, data: &[u8]) -> Vec<Chunk> {
        let Some((_, init)) = &mut self.init else { return self.chunks.read(now_s, data) };
        init.extend(data.iter().take(MAX_INIT_BYTES - init.len()));
        Vec::new()
    }
}

impl<'a> Download<'a> {
    pub(super) fn new(client: &'a Client, is_live: bool) -> Self {
        let (held, content) = (VecDeque::new(), is_live.then(Box::default));
        Self { client, phase: Phase::Idle, url: String::new(), received_bytes: 0, held, content }
    }

    pub(super) fn received_bytes(&self) -> f64 {
        self.received_bytes as f64
    }

    pub(super) fn cancel(&mut self) {
        (self.phase, self.received_bytes) = (Phase::Idle, 0);
        self.held.clear();
    }

    pub(super) fn start(&mut self, request: Request, resource: Resource) {
        self.cancel();
        // A login or a query may be a secret, and the cause of a failure is stored.
        let (url, client) = (&resource.url, self.client);
        self.url =
            format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterPath]);
        self.phase = Phase::Asking(Box::pin(async move { client.get(&resource).await }));
        if let Some(content) = &mut self.content {
            content.start(request);
        }
    }

    pub(super) fn take_held(&mut self) -> Option<News> {
        self.held.pop_front()
    }

    /// Keeps what happens for [`Self::take_held`], until the request ends.
    pub(super) async fn hold_news(&mut self, now_s: impl Fn() -> f64) {
        while !matches!(self.phase, Phase::Idle) {
            let news = self.next_news(&now_s).await;
            self.held.push_back(news);
        }
    }

    /// All progress is kept in `self`, so a deadline may interrupt this at any point.
    pub(super) async fn next_news(&mut self, now_s: impl Fn() -> f64) -> News {
        let ending = match &mut self.phase {
            Phase::Idle => std::future::pending().await,
            Phase::Asking(asking) => match asking.await {
                Ok(response) => {
                    let size_bytes = response.size_bytes();
                    self.phase = Phase::Reading(Box::new(response));
                    return News::Event(Event::FirstByte { size_bytes });
                }
                Err(error) => Err(error),
            },
            Phase::Reading(response) => loop {
                let data = match response.chunk().await {
                    Ok(Some(data)) => data,
                    end => break end.map(drop),
                };
                self.received_bytes += data.len() as u64;
                let chunks = self.content.as_mut().map(|content| content.read(now_s(), &data));
                if let Some(chunks) = chunks.filter(|chunks| !chunks.is_empty()) {
                    return News::Chunks(chunks);
                }
            },
        };
        self.phase = Phase::Idle;
        News::Event(match ending {
            Ok(()) => Event::LastByte { size_bytes: self.received_bytes },
            Err(error) => Event::Failed {
                received_bytes: self.received_bytes as f64,
                cause: format!("{}: {error}", self.url),
            },
        })
    }
}
