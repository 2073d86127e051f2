//! How many live cells this machine can hold and still keep time.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use testbed_proxy::Pace;
use testbed_proxy::packet::PACKET_BYTES;

use super::runtimes::Idling;
use crate::experiment::input::video::Source;
use crate::experiment::matrix::{Cell, Matrix};
use crate::experiment::scenario::Network;

/// Measured costs of one player and its link, rounded up. The `players` benchmark tests them.
const CORE_S_PER_CHUNK: f64 = 15e-6;
const CORE_S_PER_BYTE: f64 = 0.5e-9;
/// On a packet link: two reads, two writes and the kernel's TCP, for a packet and its answer.
const CORE_S_PER_PACKET: f64 = 25e-6;
const CHUNKS_PER_S: f64 = 50.0;
/// Our player looks at a download only this often, so alone on a link it needs no finer chunks.
const SPARSE_CHUNKS_PER_S: f64 = 10.0;
/// A live event's burst goes in ten steps, each on a timer of its own.
const CHUNKS_PER_BURST: f64 = 10.0;
const MAX_CHUNKS_PER_REAL_S: f64 = 1000.0;
/// Twice what a headless Chromium takes to play small pictures. Large ones need a lower `--jobs`.
const CORES_PER_REAL_PLAYER: f64 = 0.3;
/// Timers run late well before the cores are full.
const CORE_SHARE: f64 = 0.5;
const POLLING_SPEED: f64 = 5.0;

/// Both ends of a connection, and a replacement while one closes.
const FILES_PER_PLAYER: u64 = 3;
/// An upstream connection or file, and a program's pipes.
const FILES_PER_OUTSIDE_LINK: u64 = 5;
/// A packet link's device and listener, and for each player both ends of a connection across it.
const FILES_PER_PACKET_LINK: u64 = 2;
const SPARE_FILES: u64 = 64;

/// Raises the limit on open files as far as is allowed, and returns it.
pub(crate) fn raise_open_file_limit() -> u64 {
    let limit = getrlimit(Resource::Nofile);
    // macOS reports no hard limit, and refuses more than 10,240.
    for wanted in [limit.maximum.unwrap_or(1 << 20), 10_240] {
        let raised = Rlimit { current: Some(wanted), ..limit };
        if limit.current.is_some_and(|current| current < wanted)
            && setrlimit(Resource::Nofile, raised).is_ok()
        {
            return wanted;
        }
    }
    limit.current.unwrap_or(u64::MAX)
}

/// How many of the matrix's largest cells fit in the limit on open files.
pub(super) fn jobs_within_files(matrix: &Matrix, open_file_limit: u64) -> usize {
    let files = |cell: Cell<'_>| {
        let starts_programs = cell.entry.members.iter().any(|member| member.command().is_some());
        let has_stream = |player| !matches!(cell.video_of(player).source, Source::Filler);
        let reaches_out = starts_programs || (0..cell.entry.members.len()).any(has_stream);
        let connections = cell.players as u64 * tracks(&cell);
        1 + connections * (FILES_PER_PLAYER + u64::from(reaches_out) * FILES_PER_OUTSIDE_LINK)
            + u64::from(has_packets(cell.network))
                * (FILES_PER_PACKET_LINK + connections * FILES_PER_PLAYER)
    };
    (open_file_limit.saturating_sub(SPARE_FILES) / cells(matrix).map(files).max().unwrap_or(1))
        as usize
}

/// How many of the matrix's heaviest cells fit in the machine's cores.
///
/// A thread that loses its core to another waits for milliseconds. Speed would multiply that past
/// 20 ms, so above real time one core is left for everything else.
pub(crate) fn default_live_jobs(matrix: &Matrix, speed: f64) -> usize {
    let cores = (core_count() - usize::from(speed > 1.0)).max(1);
    ((cores as f64 * CORE_SHARE / heaviest_cores(matrix, speed)) as usize).max(1)
}

/// How `jobs` cells at once are to be run.
pub(super) struct Plan {
    pub(super) threads: usize,
    pub(super) idling: Idling,
    pub(super) pace: Pace,
}

/// An idle core can take milliseconds to wake, most of all on a virtual machine. That matters once
/// speed multiplies it, and then the threads poll. They do not if
/// other programs play too or packets move, since those need the cores.
///
/// With more cells than fit, links go over to fewer and larger chunks if no player could tell. They
/// do not at speed, where a chunk is often late for the player's look.
pub(super) fn plan(matrix: &Matrix, speed: f64, jobs: usize, may_poll: bool) -> Plan {
    let load_cores = jobs as f64 * heaviest_cores(matrix, speed);
    let mut members = matrix.scenario.entries.iter().flat_map(|entry| &entry.members);
    let is_alone = members
        .all(|member| member.command().is_none() && member.real_player().is_none())
        && !matrix.scenario.networks.iter().any(has_packets);
    let most = core_count().min(jobs).max(1);
    let (threads, idling) = if may_poll && is_alone && core_count() > 1 && speed >= POLLING_SPEED {
        (((load_cores / CORE_SHARE).ceil() as usize).clamp(1, most), Idling::Poll)
    } else {
        (most, Idling::Sleep)
    };
    let is_crowded = speed <= 1.0 && load_cores > core_count() as f64 * CORE_SHARE;
    let is_sparse = is_crowded && cells(matrix).all(suits_sparse_chunks);
    let pace = Pace::new(speed);
    let pace = if is_sparse { pace.in_chunks_of(SPARSE_CHUNKS_PER_S.recip()) } else { pace };
    Plan { threads, idling, pace }
}

/// Another transfer on the link would move the chunks away from the moments when the player looks.
fn suits_sparse_chunks(cell: Cell<'_>) -> bool {
    let is_ours = cell.player_spec(0).real_player().is_none();
    let is_filler = matches!(cell.video.source, Source::Filler);
    is_ours && is_filler && cell.players == 1 && tracks(&cell) == 1
}

fn tracks(cell: &Cell<'_>) -> u64 {
    1 + u64::from(cell.scenario.has_audio())
}

fn has_packets(network: &Network) -> bool {
    network.transport.congestion_control.is_some()
}

fn core_count() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

fn heaviest_cores(matrix: &Matrix, speed: f64) -> f64 {
    cells(matrix).map(|cell| cores_needed(&cell, speed)).fold(0.0, f64::max)
}

/// One of each set of repeats.
fn cells(matrix: &Matrix) -> impl Iterator<Item = Cell<'_>> {
    (0..matrix.cell_count()).step_by(matrix.scenario.repeat).map(|number| matrix.cell(number))
}

fn cores_needed(cell: &Cell<'_>, speed: f64) -> f64 {
    let video = &cell.video.content;
    let players = cell.players as f64;
    let carried_bps =
        cell.network.trace.mean_bps().min(players * video.bitrates_bps()[video.top_rung()]);
    let real_players =
        (0..cell.players).filter_map(|player| cell.player_spec(player).real_player());
    let packets_per_s =
        if has_packets(cell.network) { carried_bps / 8.0 / PACKET_BYTES as f64 } else { 0.0 };
    let burst_s = cell.video.source.chunk_s();
    let chunks_per_s = CHUNKS_PER_S + burst_s.map_or(0.0, |burst_s| CHUNKS_PER_BURST / burst_s);
    let transfers = players * tracks(cell) as f64;
    packets_per_s * CORE_S_PER_PACKET
        + transfers * (chunks_per_s * speed).min(MAX_CHUNKS_PER_REAL_S) * CORE_S_PER_CHUNK
        + carried_bps / 8.0 * speed * CORE_S_PER_BYTE
        + real_players.count() as f64 * CORES_PER_REAL_PLAYER
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::experiment::scenario::{Document, Scenario};
    use crate::simulate::SimulatorLab;

    const CROWD: usize = 10_000_000;

    fn matrix(keys: &str) -> Matrix {
        let document = Document::parse(Path::new("s.yaml"), &format!("network: 4Mbps\n{keys}"));
        Matrix::new(Scenario::from_document(document.unwrap()).unwrap(), &SimulatorLab).unwrap()
    }

    #[test]
    fn threads_poll_only_at_speed_and_if_they_may() {
        let polls = |speed, may_poll| plan(&matrix(""), speed, 1, may_poll).idling == Idling::Poll;
        assert_eq!(polls(10.0, true), core_count() > 1);
        assert!(!polls(10.0, false) && !polls(1.0, true));
    }

    #[test]
    fn chunks_grow_only_in_a_crowd_of_players_that_cannot_tell() {
        let is_sparse =
            |keys, speed, jobs| plan(&matrix(keys), speed, jobs, true).pace != Pace::new(speed);
        assert!(is_sparse("", 1.0, CROWD));
        assert!(!is_sparse("", 1.0, default_live_jobs(&matrix(""), 1.0)));
        assert!(!is_sparse("", 10.0, CROWD));
        for keys in ["players: 2", "audio: true", "live: {}\nduration: 1m"] {
            assert!(!is_sparse(keys, 1.0, CROWD), "{keys}");
        }
    }
}
