//! A network, live: the ideal link, or a packet link with the kernel's TCP at both ends.

use std::collections::HashSet;
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use testbed_proxy::faults::Faults;
use testbed_proxy::tcp::{Namespace, TcpPath};
use testbed_proxy::{Handler, Link, Pace};

use crate::experiment::scenario::Network;

/// The hidden command that holds a namespace.
pub(crate) const HELPER_COMMAND: &str = "namespace-helper";

/// A link, and the way across it.
#[derive(Clone)]
pub(crate) struct LiveLink {
    pub(crate) link: Link,
    path: Option<TcpPath>,
}

impl LiveLink {
    /// `namespace` is what [`namespace_for`] gave for this network.
    pub(crate) async fn open(
        network: &Network,
        pace: Pace,
        loss_seed: u64,
        namespace: Option<&Namespace>,
    ) -> Result<Self> {
        let (trace, packets) = (network.trace.clone(), &network.transport.packets);
        let Some(control) = network.transport.congestion_control else {
            let link = match packets.uplink.clone() {
                Some(uplink) => Link::with_uplink(trace, uplink, pace),
                None => Link::new(trace, pace),
            };
            return Ok(Self { link, path: None });
        };
        let link = Link::of_packets(trace, packets, loss_seed);
        let path =
            TcpPath::open(namespace.context("no namespace was made")?, &link, control).await?;
        Ok(Self { link, path: Some(path) })
    }

    /// The link, unless it carries packets.
    pub(crate) fn ideal(&self) -> Option<Link> {
        self.path.is_none().then(|| self.link.clone())
    }

    /// `inner`, as seen across the link.
    pub(crate) fn shape(&self, faults: Faults, inner: Handler) -> Handler {
        match &self.path {
            Some(path) => path.shape(faults, inner),
            None => testbed_proxy::shape(&self.link, faults, inner),
        }
    }
}

/// A namespace that has been tried with each transport of `networks`, or `None` if all are ideal.
pub(crate) fn namespace_for<'a>(
    networks: impl IntoIterator<Item = &'a Network>,
    speed: f64,
) -> Result<Option<Namespace>> {
    let (mut namespace, mut tried) = (None, HashSet::new());
    let controls = networks.into_iter().filter_map(|network| network.transport.congestion_control);
    for control in controls.filter(|control| tried.insert(control.name())) {
        let name = control.name();
        ensure!(
            speed == 1.0,
            "`transport: {name}` runs on the kernel's timers, which cannot go at speed {speed}; use a speed of 1, or `testbed sim`"
        );
        let refused = |error| {
            anyhow!(
                "`transport: {name}` cannot run live here: {error}\n`testbed sim` models it on any system."
            )
        };
        let namespace = match &mut namespace {
            Some(namespace) => namespace,
            none => none.insert(Namespace::new(helper()?).map_err(refused)?),
        };
        namespace.check(control).map_err(refused)?;
    }
    Ok(namespace)
}

fn helper() -> Result<Command> {
    let mut helper = Command::new(crate::support::program::path()?);
    helper.arg(HELPER_COMMAND);
    Ok(helper)
}
