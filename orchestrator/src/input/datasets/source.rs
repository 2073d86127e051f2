//! Where a set's files come from: its publisher, a mirror or a folder.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use http::StatusCode;
use testbed_player::http::{Client, HttpError};
use tokio::time::{sleep, timeout};
use url::Url;

use super::{DataSet, MAX_FILE_BYTES, Member, last_part};
use crate::input::listing;

/// The pause before each further attempt at one address.
const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
const SILENCE_LIMIT: Duration = Duration::from_secs(20);
/// Ends an attempt on a server that drips.
const ATTEMPT_LIMIT: Duration = Duration::from_secs(120);

pub(crate) enum Source {
    /// Files on this machine, and what else a set's only file is called.
    Disk { root: PathBuf, files: Vec<PathBuf>, aliases: Vec<&'static str> },
    /// Addresses, with the last one that worked in front.
    Web { client: Client, addresses: Vec<Url> },
}

impl Source {
    /// The folder, file or URL `from`, or else the set's public addresses.
    pub(crate) fn new(set: &DataSet, from: Option<&str>) -> Result<Self> {
        let addresses = match from {
            None => set.addresses.iter().map(|text| Url::parse(text)).collect::<Result<_, _>>()?,
            Some(from) if from.contains("://") => mirror_addresses(set, from)?,
            Some(from) => {
                let root = PathBuf::from(from);
                ensure!(root.exists(), "there is no folder {from}; give --from a folder or a URL");
                let aliases = set.addresses.iter().map(|address| last_part(address)).collect();
                return Ok(Self::Disk { files: listing::in_folder(&root)?, root, aliases });
            }
        };
        Ok(Self::Web { client: Client::direct(), addresses })
    }

    /// The content of `member`, checked against its checksum.
    pub(crate) async fn get(&mut self, member: Member) -> Result<Vec<u8>> {
        let mut failures = Vec::new();
        match self {
            Self::Disk { root, files, aliases } => {
                let is_named = |path: &Path, name: &str| path.file_name() == Some(name.as_ref());
                for path in files.iter().filter(|&path| {
                    path == root
                        || is_named(path, member.file_name())
                        || aliases.iter().any(|alias| is_named(path, alias))
                }) {
                    match member.read_copy(path) {
                        Ok(bytes) => return Ok(bytes),
                        Err(error) => failures.push(format!("{error:#}")),
                    }
                }
                ensure!(!failures.is_empty(), "it is nowhere under {}", root.display());
            }
            Self::Web { client, addresses } => {
                for (index, address) in addresses.iter().enumerate() {
                    let is_folder = address.path().ends_with('/');
                    let url = if is_folder { address.join(member.path)? } else { address.clone() };
                    match download(client, &url).await.and_then(|bytes| member.check(bytes)) {
                        Ok(bytes) => {
                            addresses[..=index].rotate_right(1);
                            return Ok(bytes);
                        }
                        Err(error) => failures.push(format!("{url}: {error:#}")),
                    }
                }
            }
        }
        bail!("{}", failures.join(", and "))
    }
}

/// A mirror may be the set's folder, the folder above it, or a set's only file.
fn mirror_addresses(set: &DataSet, from: &str) -> Result<Vec<Url>> {
    let url = Url::parse(from).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.with_context(|| format!("`{from}` is not an HTTP or HTTPS URL; correct it"))?;
    let mut folder = url.clone();
    folder.set_path(&format!("{}/", url.path().trim_end_matches('/')));
    let mut addresses = vec![folder.clone(), folder.join(&format!("{}/", set.name))?];
    if set.members().count() == 1 && url != folder {
        addresses.push(url);
    }
    Ok(addresses)
}

async fn download(client: &Client, url: &Url) -> Result<Vec<u8>> {
    let mut pauses = RETRY_PAUSES.into_iter();
    loop {
        let error = match timeout(ATTEMPT_LIMIT, attempt(client, url)).await {
            Ok(Ok(bytes)) => return Ok(bytes),
            Ok(Err(error)) => error,
            Err(_) => anyhow!("not done after {} s", ATTEMPT_LIMIT.as_secs()),
        };
        match pauses.next() {
            Some(pause) if may_pass(&error) => sleep(pause).await,
            _ => return Err(error),
        }
    }
}

async fn attempt(client: &Client, url: &Url) -> Result<Vec<u8>> {
    let silent = |_| anyhow!("the server was silent for {} s", SILENCE_LIMIT.as_secs());
    let resource = url.clone().into();
    let mut response = timeout(SILENCE_LIMIT, client.get(&resource)).await.map_err(silent)??;
    let mut bytes = Vec::new();
    // What is too long stops here, and then fails its checksum.
    while bytes.len() as u64 <= MAX_FILE_BYTES
        && let Some(chunk) = timeout(SILENCE_LIMIT, response.chunk()).await.map_err(silent)??
    {
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

/// Whether asking again could help.
fn may_pass(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(HttpError::Status { status, .. }) => {
            status.is_server_error()
                || matches!(*status, StatusCode::REQUEST_TIMEOUT | StatusCode::TOO_MANY_REQUESTS)
        }
        Some(HttpError::Transport(_)) | None => true,
        Some(_) => false,
    }
}
