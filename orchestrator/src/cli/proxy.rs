//! `testbed proxy`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use testbed_proxy::faults::Faults;
use testbed_proxy::{Gateway, Limits, Link, Pace};
use tokio::net::UdpSocket;
use tokio::task::JoinSet;

use super::Exit;
use super::control_port::ControlPort;
use super::destination_args::DestinationArgs;
use super::network_args::NetworkArgs;
use super::packet_args::{PacketArgs, Relay};
use super::run_args::parse_speed;
use crate::emulate::cmcd::{self, CmcdSessions, Cors};
use crate::emulate::control::Control;
use crate::emulate::link::{LiveLink, namespace_for};
use crate::emulate::reverse::Borrowers;
use crate::emulate::{self};
use crate::experiment::scenario::values::Seconds;
use crate::experiment::scenario::{FaultSpec, Network, Transport, UNSHAPED};
use crate::present::live_sessions::LiveSessions;
use crate::present::metrics::{self, MetricsServer};
use crate::present::report;
use crate::results::Row;
use crate::support::{interrupt, output};
use crate::workflows::proxy_results::ProxyResults;

const SWEEP_INTERVAL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
#[command(after_help = "Examples:
  testbed proxy --network dashif-7 --upstream http://127.0.0.1:8000
  testbed proxy --network bus.log --allow '*.example.com' --metrics 127.0.0.1:9464
  testbed proxy --network 4Mbps --rtt 80ms --video bbb --fault reset,probability=5%
  testbed proxy --network dashif-7 --upstream http://127.0.0.1:8000 --out my-player
  testbed proxy --network 4Mbps --transport cubic --loss 1% --video bbb
  testbed proxy --network 4Mbps --udp 4433=127.0.0.1:443
  testbed proxy --network 4Mbps --video bbb --control 127.0.0.1:8474

A player that sends CMCD is scored, and the table is printed at Ctrl-C.")]
#[command(group = clap::ArgGroup::new("destination").required(true).multiple(true))]
pub(super) struct Args {
    /// A built-in network, a trace file, a constant rate such as 4Mbps, or `unshaped`
    #[arg(long, value_name = "NET")]
    network: String,
    #[command(flatten)]
    network_args: NetworkArgs,
    #[command(flatten)]
    packet_args: PacketArgs,
    /// Inject a fault: status, reset, stall, truncate or jitter, then any of a scenario's fault keys
    #[arg(long, value_name = "KIND[,KEY=VALUE]...")]
    fault: Vec<FaultSpec>,
    #[command(flatten)]
    destination_args: DestinationArgs,
    /// Where clients connect
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// Serve the metrics and the live page at this address
    #[arg(long, value_name = "ADDR")]
    metrics: Option<SocketAddr>,
    /// Let a test read and change the network at this address, with GET and PUT /network
    #[arg(long, value_name = "ADDR")]
    control: Option<SocketAddr>,
    /// Log every request in this folder, and store the sessions that CMCD describes as a run
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// End a CMCD session once it has been silent for this long
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_timeout)]
    session_timeout: Duration,
    /// Which web pages may read what the proxy reaches: any, off, or one such as http://localhost:3000
    #[arg(long, value_name = "ORIGIN", default_value = "any")]
    cors: Cors,
    /// Replay the trace N times faster than real time
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse_speed)]
    speed: f64,
    /// Answer 504 when a server takes this long to answer
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = parse_timeout)]
    timeout: Duration,
    /// Close a connection that has been idle or unresponsive for this long
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_timeout)]
    idle_timeout: Duration,
    /// Further clients wait until a connection closes
    #[arg(long, value_name = "N", default_value = "4096")]
    max_connections: std::num::NonZeroUsize,
}

fn parse_timeout(text: &str) -> Result<Duration> {
    let Seconds(seconds) = text.parse().map_err(anyhow::Error::msg)?;
    ensure!((0.001..=86_400.0).contains(&seconds), "give a time from 1ms to 24h");
    Ok(Duration::from_secs_f64(seconds))
}

pub(super) fn run(args: Args) -> Result<Exit> {
    let control_port = args.control.map(ControlPort::bind).transpose()?;
    let network = network(&args)?;
    let borrowers =
        Borrowers { page: args.cors.page(), are_remote: !args.listen.ip().is_loopback() };
    let destination =
        args.destination_args.resolve(gateway(&args, control_port.as_ref()), borrowers)?;
    let namespace = namespace_for(network.as_ref().filter(|_| destination.is_some()), args.speed)?;
    let (label, seed) = (network.as_ref().map_or(UNSHAPED, |it| &it.label), args.network_args.seed);

    let interrupt = interrupt::token()?;
    // A link keeps better time on one thread, and small responses wait for no other core to wake.
    emulate::one_thread_runtime()?.block_on(async {
        let listener =
            destination.as_ref().map(|_| metrics::listen(args.listen, "--listen")).transpose()?;
        let metrics_listener =
            args.metrics.map(|address| metrics::listen(address, "--metrics")).transpose()?;
        let relays = args.packet_args.udp.iter().map(bind).collect::<Result<Vec<_>>>()?;
        let mut results =
            ProxyResults::new(args.out.as_deref(), network.as_ref(), args.speed, seed)?;

        let (mut link, mut servers) = (None, JoinSet::new());
        let handler = match (destination, &network) {
            (Some(destination), Some(network)) => {
                let live = LiveLink::open(network, Pace::new(args.speed), seed, namespace.as_ref())
                    .await?;
                link = Some(live.link.clone());
                Some(destination.across(|far| live.shape(Faults::new(&network.faults, seed), far)))
            }
            (destination, _) => destination.map(|destination| destination.across(|far| far)),
        };
        let over = network
            .as_ref()
            .map_or_else(|| UNSHAPED.into(), |it| format!("{} ({})", it.label, it.format));
        if let Some(listener) = &listener {
            output::note(format!("Proxying over {over} at http://{}/", listener.local_addr()?));
        }
        let mut udp_link = None;
        if let Some(network) = network.as_ref().filter(|_| !relays.is_empty()) {
            let packet_link = datagram_link(network, link.as_ref(), seed);
            for (socket, target) in relays {
                let from = socket.local_addr()?;
                output::note(format!("Relaying UDP over {over} from {from} to {target}"));
                servers.spawn(testbed_proxy::relay_udp(socket, target, packet_link.clone()));
            }
            link.get_or_insert(packet_link.clone());
            udp_link = Some(packet_link);
        }
        if let (Some(port), Some(network), Some(link)) = (control_port, &network, &link) {
            let control = Control::new(network, link.clone(), udp_link, seed);
            results.follow(Arc::clone(&control));
            servers.spawn(port.serve(control)?);
        }

        let transport = network.as_ref().and_then(|it| Transport::sentence_of(&[it.describe()]));
        transport.into_iter().for_each(output::note);

        let live_sessions = LiveSessions::new("proxy", 0);
        let cmcd_sessions =
            Arc::new(CmcdSessions::new(label, link.clone(), Arc::clone(&live_sessions)));
        let _handle = live_sessions.add(&Row { network: label.into(), ..Row::default() }, link);
        let _metrics = metrics_listener.map(|listener| {
            listener
                .local_addr()
                .inspect(|address| output::note(format!("Metrics are at http://{address}/metrics")))
                .ok();
            MetricsServer::start(
                listener,
                Arc::clone(&live_sessions),
                report::live_page(Arc::clone(&live_sessions)),
            )
        });
        if let Some((listener, handler)) = listener.zip(handler) {
            let sessions = Arc::clone(&cmcd_sessions);
            let handler = cmcd::layer(move |record| sessions.session_of(record), handler);
            let handler = results.logging(args.cors.clone().layer(handler));
            servers.spawn(testbed_proxy::serve(listener, handler, limits(&args)));
        }
        while interrupt.run_until_cancelled(tokio::time::sleep(SWEEP_INTERVAL)).await.is_some() {
            results.add(cmcd_sessions.end_idle(args.session_timeout.as_secs_f64()))?;
        }
        results.add(cmcd_sessions.end_idle(0.0))?;
        servers.shutdown().await;
        results.close()?;
        Ok(Exit::Interrupted)
    })
}

/// `None` is `unshaped`.
fn network(args: &Args) -> Result<Option<Network>> {
    let Args { network: name, network_args, packet_args, fault, speed, .. } = args;
    if name.eq_ignore_ascii_case(UNSHAPED) && args.control.is_none() {
        let mend = "give a fast one, such as --network 10Gbps --rtt 0";
        ensure!(fault.is_empty(), "faults need a link; {mend}");
        ensure!(packet_args.is_empty(), "a transport, an uplink and --udp need a link; {mend}");
        return Ok(None);
    }
    ensure!(
        packet_args.udp.is_empty() || *speed == 1.0,
        "the timers at the ends of --udp cannot go at speed {speed}; use a speed of 1"
    );
    let entry = packet_args.apply_to(network_args.entry(name, fault)?);
    network_args.resolve_entry(name, &entry.with_link_if_unshaped()).map(Some)
}

/// Makes gateways that reach no server yet.
fn gateway(args: &Args, control_port: Option<&ControlPort>) -> impl Fn() -> Gateway + use<> {
    let (listen, timeout, reserved) =
        (args.listen, args.timeout, control_port.map(ControlPort::number));
    move || {
        Gateway::default().timeout(timeout).proxies_from_env(Some(listen)).reserve_port(reserved)
    }
}

fn bind(&Relay { listen, target }: &Relay) -> Result<(UdpSocket, SocketAddr)> {
    let socket = std::net::UdpSocket::bind(listen).map_err(|error| {
        anyhow!("cannot listen on {listen}: {error}; give --udp another address")
    })?;
    socket.set_nonblocking(true)?;
    Ok((UdpSocket::from_std(socket)?, target))
}

/// The link that HTTP crosses, if that carries packets.
fn datagram_link(network: &Network, http_link: Option<&Link>, seed: u64) -> Link {
    if !network.faults.is_empty() {
        output::warn("faults strike HTTP requests, and not datagrams; use --loss for those");
    }
    match (http_link, network.transport.congestion_control) {
        (Some(link), Some(_)) => return link.clone(),
        (Some(_), None) => output::warn(
            "HTTP crosses an ideal link of its own, with no queue or loss; add --transport to make it share the datagrams' link",
        ),
        (None, Some(_)) => output::warn(
            "--transport is for HTTP; datagrams keep their sender's own congestion control",
        ),
        (None, None) => {}
    }
    Link::of_packets(network.trace.clone(), &network.transport.packets, seed)
}

fn limits(args: &Args) -> Limits {
    let open_files = emulate::raise_open_file_limit();
    // Each client may need an upstream connection too.
    let fitting = (open_files.saturating_sub(32) / 2).max(1) as usize;
    let mut limits = Limits::default();
    limits.idle_timeout = args.idle_timeout;
    limits.max_connections = args.max_connections.get().min(fitting);
    if fitting < args.max_connections.get() {
        output::warn(format!(
            "the limit of {open_files} open files leaves room for {fitting} connections; raise it with `ulimit -Hn`"
        ));
    }
    limits
}
