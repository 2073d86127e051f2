//! An algorithm that is asked the protocol's questions, wherever it runs.

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::answers::{Choice, Farewell, Greeting, Verdict};
use super::questions::Question;
use crate::Video;
use crate::abr::pensieve::observer::Observer;
use crate::abr::{Abr, AbrError, Decision, Download, End, Progress, Review, State};

/// The side that answers.
pub trait Peer: Send + 'static {
    /// Asks, and gives the answer to `accept`, which may say what is wrong with it.
    fn ask<Answer: DeserializeOwned, T>(
        &mut self,
        question: &Question<'_>,
        accept: impl FnOnce(Answer) -> Result<T, String>,
    ) -> Result<T, AbrError>;

    /// Learns that no question follows.
    fn hang_up(&mut self) {}
}

struct Conversation<P> {
    peer: P,
    reviews: bool,
    /// It is cleared by a failure, after which the peer is asked nothing more.
    awaits_the_end: bool,
    observer: Option<Observer>,
}

/// Asks `peer` to start, and makes it one session's algorithm.
pub fn converse(
    mut peer: impl Peer,
    video: &Video,
    max_buffer_s: f64,
    seed: u64,
    params: &Map<String, Value>,
) -> Result<Box<dyn Abr>, AbrError> {
    let start = Question::start(video, max_buffer_s, seed, params);
    let Greeting { review, end, observation, .. } = peer.ask(&start, Greeting::checked)?;
    let observer = observation.then(Observer::default);
    Ok(Box::new(Conversation { peer, reviews: review, awaits_the_end: end, observer }))
}

impl<P: Peer> Abr for Conversation<P> {
    fn choose(&mut self, state: &State<'_>) -> Result<Decision, AbrError> {
        let question = Question::choose(state, self.observer.as_mut().map(|it| it.observe(state)));
        let decision = self.peer.ask(&question, |choice: Choice| choice.decision(state.video));
        decision.inspect_err(|_| self.awaits_the_end = false)
    }

    /// Waiting for a clean exit belongs here and not in `drop`, where a live driver expects no delay.
    fn completed(&mut self, state: &State<'_>, _download: &Download) {
        if state.segment == state.video.segment_count() && !self.awaits_the_end {
            self.peer.hang_up();
        }
    }

    fn review(&mut self, state: &State<'_>, progress: &Progress) -> Result<Review, AbrError> {
        if !self.reviews {
            return Ok(Review::FINISH);
        }
        let question = Question::review(state, progress);
        let review = self.peer.ask(&question, |verdict: Verdict| verdict.review(progress));
        review.inspect_err(|_| self.awaits_the_end = false)
    }

    fn ended(&mut self, end: &End<'_>) -> Result<(), AbrError> {
        if self.awaits_the_end {
            self.peer.ask(&Question::end(end), |Farewell {}| Ok(()))?;
            self.peer.hang_up();
        }
        Ok(())
    }

    fn blocks(&self) -> bool {
        true
    }
}
