//! A network's `faults`.

use anyhow::{Result, anyhow, ensure};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use testbed_proxy::faults::{FAULT_KINDS, Fault};

use super::place::{Mistake, Under, typed};
use super::values::{Count, HasMainKey, Latency, Number, Seconds, Text};
use crate::support::spelling::suggest;

/// A fault, which strikes the requests that meet all of its conditions.
#[derive(Clone, Debug, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(transform = super::sweep::allow_lists)]
pub(crate) struct FaultSpec {
    /// What goes wrong.
    #[schemars(extend("enum" = FAULT_KINDS.iter().map(|kind| kind.name).collect::<Vec<_>>()))]
    kind: Text,
    /// The chance for each request. Default: 100%.
    probability: Option<Number>,
    /// Only requests made from this time on.
    from: Option<Seconds>,
    /// Only requests made before this time.
    until: Option<Seconds>,
    /// Only requests whose path contains this text.
    path: Option<Text>,
    /// For `status`: the status to answer with. Default: 503.
    status: Option<Count>,
    /// For `reset`, `stall` and `truncate`: the share of the body that arrives. Default: random.
    after: Option<Number>,
    /// For `jitter`: the most that it adds to a round trip. Default: 50ms.
    max: Option<Latency>,
}

impl HasMainKey for FaultSpec {
    const MAIN_KEY: &'static str = "kind";
}

impl std::str::FromStr for FaultSpec {
    type Err = Mistake;

    /// Reads the command line's form: `status,probability=5%,status=500`.
    fn from_str(text: &str) -> Result<Self, Mistake> {
        let entry = |part: &str| {
            let (key, value) = part.split_once('=').unwrap_or((Self::MAIN_KEY, part));
            (key.trim().to_lowercase(), Value::from(value.trim()))
        };
        typed(&text.split(',').map(entry).collect::<Map<_, _>>().into())
    }
}

impl FaultSpec {
    pub(super) fn resolve(&self) -> Result<Fault, Mistake> {
        let name = &self.kind.0;
        let kind = FAULT_KINDS.iter().find(|kind| kind.name.eq_ignore_ascii_case(name));
        let unknown = || {
            anyhow!(
                "unknown fault `{name}`; {}",
                suggest(name, FAULT_KINDS.iter().map(|kind| kind.name))
            )
        };
        let mut fault = Fault::new(kind.ok_or_else(unknown).under("kind")?);
        for (option, is_set) in [
            ("status", self.status.is_some()),
            ("after", self.after.is_some()),
            ("max", self.max.is_some()),
        ] {
            if is_set && option != fault.kind.option {
                return Err(Mistake::new(format!(
                    "a `{name}` fault takes `{}`, not `{option}`",
                    fault.kind.option
                ))
                .under(option));
            }
        }

        fault.probability =
            share(self.probability.as_ref()).under("probability")?.unwrap_or(fault.probability);
        fault.after = share(self.after.as_ref()).under("after")?;
        fault.max_s = self.max.as_ref().map_or(fault.max_s, |max| max.0);
        fault.path = self.path.clone().map_or(fault.path, |path| path.0);
        fault.window_s = self.from.as_ref().map_or(0.0, |from| from.0)
            ..self.until.as_ref().map_or(f64::INFINITY, |until| until.0);
        if fault.window_s.is_empty() {
            return Err(Mistake::new("`until` must be later than `from`").under("until"));
        }
        if let Some(Count(status)) = self.status {
            let status = u16::try_from(status).ok().filter(|status| (400..600).contains(status));
            fault.status = status
                .ok_or_else(|| anyhow!("an error status is from 400 to 599"))
                .under("status")?;
        }
        Ok(fault)
    }
}

fn share(number: Option<&Number>) -> Result<Option<f64>> {
    let Some(&Number(share)) = number else { return Ok(None) };
    ensure!(
        (0.0..=1.0).contains(&share),
        "{share} is not from 0 to 1; write five per cent as 0.05 or 5%"
    );
    Ok(Some(share))
}
