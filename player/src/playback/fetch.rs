//! The request in flight, and when it must next be looked at.

use crate::Request;
use crate::abr::Progress;

/// The algorithm may abandon a download every 100 ms from its first byte.
const REVIEWS_PER_S: f64 = 10.0;

#[derive(Debug)]
pub(super) struct Fetch {
    pub(super) request: Request,
    pub(super) requested_s: f64,
    pub(super) buffer_before_s: f64,
    pub(super) first_byte_s: Option<f64>,
    /// The stalls that its bytes have ended.
    pub(super) stall_s: f64,
    size_bytes: f64,
    review_s: f64,
    /// Infinite if silence is no reason to give up.
    stall_timeout_s: f64,
    silence_check_s: f64,
    /// What had arrived at the last check for silence.
    heard_bytes: f64,
}

impl Fetch {
    #[inline]
    pub(super) fn new(
        request: Request,
        now_s: f64,
        buffer_s: f64,
        stall_timeout_s: Option<f64>,
    ) -> Self {
        let stall_timeout_s = stall_timeout_s.unwrap_or(f64::INFINITY);
        Self {
            request,
            requested_s: now_s,
            buffer_before_s: buffer_s,
            first_byte_s: None,
            stall_s: 0.0,
            size_bytes: 0.0,
            review_s: f64::INFINITY,
            stall_timeout_s,
            silence_check_s: now_s + stall_timeout_s,
            heard_bytes: 0.0,
        }
    }

    #[inline]
    pub(super) fn deadline_s(&self) -> f64 {
        if self.review_s < self.silence_check_s { self.review_s } else { self.silence_check_s }
    }

    #[inline]
    pub(super) fn begin_body(&mut self, now_s: f64, size_bytes: u64) {
        self.first_byte_s = Some(now_s);
        self.size_bytes = size_bytes.max(1) as f64;
        self.silence_check_s = now_s + self.stall_timeout_s;
        if self.request.rung > 0 && self.request.init.is_none() {
            self.review_s = now_s + 1.0 / REVIEWS_PER_S;
        }
    }

    /// Whether a whole time-out has passed without a byte.
    #[inline]
    pub(super) fn has_gone_silent(&mut self, now_s: f64, received_bytes: f64) -> bool {
        if now_s < self.silence_check_s {
            return false;
        }
        self.silence_check_s = now_s + self.stall_timeout_s;
        received_bytes < std::mem::replace(&mut self.heard_bytes, received_bytes) + 1.0
    }

    /// What to show the algorithm, if a review is due.
    #[inline]
    pub(super) fn due_review(&self, now_s: f64, received_bytes: f64) -> Option<Progress> {
        let first_byte_s = self.first_byte_s.filter(|_| now_s >= self.review_s)?;
        Some(Progress {
            rung: self.request.rung,
            size_bytes: if received_bytes > self.size_bytes {
                received_bytes
            } else {
                self.size_bytes
            },
            received_bytes,
            latency_s: first_byte_s - self.requested_s,
            elapsed_s: now_s - self.requested_s,
        })
    }

    /// Moves to the next point on the review grid, skipping those within `keep_for_s` of now.
    #[inline]
    pub(super) fn postpone_review(&mut self, now_s: f64, keep_for_s: f64) {
        // The margin keeps rounding from skipping a review that could matter.
        let skipped_s = now_s - self.review_s + keep_for_s - 1e-6;
        self.review_s += if skipped_s < 1.0 / REVIEWS_PER_S {
            1.0 / REVIEWS_PER_S
        } else if skipped_s < 1e6 {
            f64::from((skipped_s * REVIEWS_PER_S) as i32 + 1) * (1.0 / REVIEWS_PER_S)
        } else {
            f64::INFINITY
        };
    }
}
