//! The model against the kernel's times, and what must hold on any path.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_proxy::Step;
use testbed_proxy::packet::QueueLimit;

use super::*;
use crate::simulate::link::{IdealLink, Part};

const NEVER_S: f64 = 1e9;

fn body(bytes: u64) -> Response {
    Response { delay_s: 0.0, body_bytes: Some(bytes) }
}

fn settings(queue_packets: usize, loss: f64) -> PacketSettings {
    let mut settings = PacketSettings::default();
    (settings.queue, settings.loss) = (QueueLimit::Packets(queue_packets), loss);
    settings
}

fn constant(
    mbps: f64,
    rtt_s: f64,
    control: CongestionControl,
    packets: &PacketSettings,
) -> TcpLink {
    TcpLink::new(&Trace::constant(mbps * 1e6, rtt_s).unwrap(), control, packets, 1, 1)
}

/// When a download on connection 0 ends.
fn download(link: &mut impl LinkModel, from_s: f64, bytes: u64) -> f64 {
    assert_eq!(link.advance(from_s), None);
    link.request(0, from_s, body(bytes));
    let [head, end] = [(); 2].map(|()| link.advance(NEVER_S).unwrap());
    assert_eq!([head.part, end.part], [Part::Head, Part::EndOfBody]);
    assert_eq!(link.received_bytes(0), bytes as f64);
    end.at_s
}

#[test]
fn all_but_three_downloads_take_within_a_tenth_of_the_kernels_times() {
    let table = include_str!("../../../../tests/fixtures/reference/tcp.csv");
    let mut misses = Vec::new();
    for row in csv::Reader::from_reader(table.as_bytes()).deserialize() {
        let (name, mbps, rtt_ms, bytes, _, first_s, next_s, after_idle_s): (
            String,
            f64,
            f64,
            u64,
            f64,
            f64,
            f64,
            f64,
        ) = row.unwrap();
        let control = *CongestionControl::ALL.iter().find(|it| it.name() == name).unwrap();
        let mut link = constant(mbps, rtt_ms / 1e3, control, &PacketSettings::default());
        // The table leaves out the handshake.
        let (mut now_s, mut handshake_s) = (0.0, rtt_ms / 1e3);
        for (column, idle_s, kernel_s) in
            [("first", 0.0, first_s), ("next", 0.0, next_s), ("after idle", 3.0, after_idle_s)]
        {
            let from_s = now_s + idle_s;
            now_s = download(&mut link, from_s, bytes);
            let error = (now_s - from_s - std::mem::take(&mut handshake_s)) / kernel_s - 1.0;
            let case = format!("{name}, {mbps} Mbit/s, {bytes} B, {column}");
            println!("{case}: {:+.1}%", error * 100.0);
            misses.extend((error.abs() > 0.1).then_some(case));
        }
    }
    // The packet link misses these as well, and the model agrees with it. On Linux 7.3, the first
    // takes 0.73 or 0.86 s, as the idle window is halved three times or four. The second takes
    // 0.20 s if the server writes the body at once, and 0.12 s if it writes 64 kB at a time. The
    // third takes 0.87 to 0.88 s, and the cause of the table's 0.98 s is not known.
    let known = [
        "cubic, 2 Mbit/s, 100000 B, after idle",
        "cubic, 50 Mbit/s, 100000 B, next",
        "bbr, 20 Mbit/s, 2000000 B, after idle",
    ];
    assert_eq!(misses, known);
}

#[test]
fn random_loss_slows_cubic_and_reno_far_more_than_bbr() {
    let mbps = |control| {
        80.0 / download(&mut constant(20.0, 0.04, control, &settings(100, 0.01)), 0.0, 10_000_000)
    };
    // In one run the kernel's CUBIC reached 3.6 Mbit/s here, and its BBR 18.
    let [cubic, reno, bbr] =
        [CongestionControl::Cubic, CongestionControl::Reno, CongestionControl::Bbr].map(mbps);

    assert!((2.7..4.5).contains(&cubic) && (2.7..4.5).contains(&reno), "{cubic} {reno}");
    assert!((17.0..19.3).contains(&bbr), "{bbr}");
}

#[test]
fn an_abandoned_download_drains_ahead_of_a_new_handshake() {
    let mut link = constant(1.0, 0.1, CongestionControl::Cubic, &settings(1000, 0.0));
    let fresh_s = download(&mut link, 0.0, 1000);
    assert!((0.2..0.22).contains(&fresh_s), "{fresh_s}");
    link.request(0, fresh_s, body(10_000_000));
    while link.advance(10.0).is_some() {}
    link.close(0);
    assert!(download(&mut link, 10.0, 1000) > 10.0 + fresh_s + 0.5);
}

#[test]
fn a_sender_that_an_outage_has_silenced_backs_off() {
    let step = |duration_s, bandwidth_bps| Step { duration_s, bandwidth_bps, rtt_s: 0.1 };
    let trace = Trace::new([step(1.0, 8e6), step(10.0, 0.0), step(100.0, 8e6)]).unwrap();
    let mut link = TcpLink::new(&trace, CongestionControl::Cubic, &settings(10, 0.0), 1, 2);
    compete(&mut link, 1000);
    for (connection, at_s, bytes) in [(1, 2.0, 14_300), (0, 2.5, 1000)] {
        assert_eq!(link.advance(at_s), None);
        link.request(connection, at_s, body(bytes));
    }
    // The first fills the queue until 11 s. By then the second's timer has doubled to several seconds.
    let end_s = std::iter::from_fn(|| link.advance(60.0)).last().unwrap().at_s;
    assert!((12.0..22.0).contains(&end_s), "{end_s}");
}

#[test]
fn a_slow_uplink_delays_requests_and_limits_acks() {
    for &control in CongestionControl::ALL {
        let time_s = |uplink_bps: f64, bytes| {
            let mut packets = settings(1000, 0.0);
            packets.uplink = Some(Trace::constant(uplink_bps, 0.0).unwrap());
            download(&mut constant(20.0, 0.04, control, &packets), 0.0, bytes)
        };
        assert!(time_s(8e3, 1000) > time_s(1e9, 1000) + 0.2);
        assert!(time_s(100e3, 1_000_000) > 1.5 * time_s(1e9, 1_000_000), "{control:?}");
    }
}

/// Every connection downloads `bytes` at once. Gives when each ends.
fn compete(link: &mut TcpLink, bytes: u64) -> Vec<f64> {
    let count = link.connections.len();
    (0..count).for_each(|connection| link.request(connection, 0.0, body(bytes)));
    let deliveries = std::iter::from_fn(|| link.advance(NEVER_S));
    let ends = deliveries.filter(|it| it.part == Part::EndOfBody).take(count);
    let ends_s: Vec<f64> = ends.map(|it| it.at_s).collect();
    assert_eq!(ends_s.len(), count);
    ends_s
}

#[test]
fn competitors_fill_the_link_and_share_it() {
    for &control in CongestionControl::ALL {
        let trace = Trace::constant(12e6, 0.05).unwrap();
        let mut link = TcpLink::new(&trace, control, &PacketSettings::default(), 1, 3);
        // The three together need 60 s of the link.
        let ends_s = compete(&mut link, 20_000 * PAYLOAD_BYTES as u64);
        assert!(ends_s[0] > 40.0 && (60.0..63.0).contains(&ends_s[2]), "{control:?} {ends_s:?}");
    }
}

#[test]
fn extreme_paths_deliver_in_the_end() {
    for &control in CongestionControl::ALL {
        for (bps, rtt_s, queue_packets, loss, connections, bytes) in [
            (1e10, 0.0, 1, 0.0, 2, 1_000_000),
            (1e12, 0.0, 100_000, 0.0, 1, 1_000_000_000),
            (1e3, 0.0, 1, 0.5, 2, 100_000),
            (1e3, 3600.0, 100, 0.01, 2, 100_000),
            (1e7, 0.05, 100, 0.01, 1000, 2000),
        ] {
            let (trace, packets) =
                (Trace::constant(bps, rtt_s).unwrap(), settings(queue_packets, loss));
            compete(&mut TcpLink::new(&trace, control, &packets, 1, connections), bytes);
        }
    }
}

/// With outages, and round trips that jump.
fn any_trace() -> impl Strategy<Value = Trace> {
    let bps = prop_oneof![1 => Just(0.0), 1 => 1e3..1e5, 4 => 1e5..2e7, 1 => Just(1e10)];
    let step = (0.05..5.0, bps, prop_oneof![Just(0.0), 0.0..0.4])
        .prop_map(|(duration_s, bandwidth_bps, rtt_s)| Step { duration_s, bandwidth_bps, rtt_s });
    prop::collection::vec(step, 1..8).prop_filter_map("all zero", |steps| Trace::new(steps).ok())
}

fn any_transport() -> impl Strategy<Value = (CongestionControl, PacketSettings, u64)> {
    let packets = (
        prop_oneof![Just(1), 1..200_usize],
        prop_oneof![Just(0.0), 0.0..0.05, Just(0.5)],
        prop::option::of(1.0..20.0),
        prop::option::weighted(0.3, any_trace()),
    );
    let packets = packets.prop_map(|(queue_packets, loss, loss_burst, uplink)| {
        let mut packets = settings(queue_packets, loss);
        (packets.loss_burst, packets.uplink) = (loss_burst, uplink);
        packets
    });
    (prop::sample::select(CongestionControl::ALL), packets, any::<u64>())
}

fn any_size() -> impl Strategy<Value = u64> {
    prop_oneof![1 => 0..3000_u64, 3 => 0..500_000_u64]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_download_ends_sooner_than_on_the_ideal_link_and_a_seed_repeats(
        trace in any_trace(),
        (control, packets, seed) in any_transport(),
        downloads in prop::collection::vec((prop_oneof![Just(0.0), 0.0..5.0], any_size()), 1..8),
    ) {
        let mut links = [(); 2].map(|()| TcpLink::new(&trace, control, &packets, seed, 1));
        let (mut ideal, mut now_s) = (IdealLink::new(trace, 1), 0.0);
        for (idle_s, bytes) in downloads {
            let from_s = now_s + idle_s;
            now_s = download(&mut links[0], from_s, bytes);
            prop_assert_eq!(now_s, download(&mut links[1], from_s, bytes));
            prop_assert!(now_s >= download(&mut ideal, from_s, bytes) - 1e-6);
        }
    }

    /// Each move lets time pass, and then gives one connection a new request, hanging up if need be.
    #[test]
    fn competitors_get_each_part_in_order_and_no_more_than_the_trace_carried(
        trace in any_trace(),
        (control, packets, seed) in any_transport(),
        moves in prop::collection::vec((0.0..1.0, 0..3_usize, prop::option::weighted(0.9, any_size())), 1..40),
    ) {
        let mut link = TcpLink::new(&trace, control, &packets, seed, 3);
        let (mut now_s, mut total_bytes, mut seen_bytes) = (0.0, 0.0, [0.0; 3]);
        let mut due_parts: [Vec<Part>; 3] = Default::default();
        for (wait_s, chosen, body_bytes) in moves.into_iter().chain([(NEVER_S, 0, None)]) {
            let until_s = now_s + wait_s;
            while let Some(Delivery { connection, at_s, part }) = link.advance(until_s) {
                prop_assert!((now_s - 1e-9..=until_s).contains(&at_s));
                prop_assert_eq!(due_parts[connection].pop(), Some(part));
                now_s = at_s;
            }
            now_s = until_s;
            for (connection, seen_bytes) in seen_bytes.iter_mut().enumerate() {
                let bytes = link.received_bytes(connection);
                prop_assert!(bytes >= *seen_bytes - 0.01);
                total_bytes += bytes - std::mem::replace(seen_bytes, bytes);
            }
            prop_assert!(total_bytes <= trace.carried_bytes((now_s - link.zero_s).max(0.0)) + 0.01);
            prop_assert!(wait_s < NEVER_S || due_parts.iter().all(Vec::is_empty));
            if !due_parts[chosen].is_empty() {
                link.close(chosen);
            }
            link.request(chosen, now_s, Response { delay_s: 0.0, body_bytes });
            due_parts[chosen] = body_bytes.map(|_| Part::EndOfBody).into_iter().chain([Part::Head]).collect();
            seen_bytes[chosen] = 0.0;
        }
    }
}
