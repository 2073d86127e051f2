//! Which address each path on the proxy stands for, and the other way round.

use std::collections::HashSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use http::Uri;
use testbed_player::http::Credentials;
use testbed_proxy::AllowRule;
use url::{Position, Url};

use crate::support::output;

/// `/.via/https/cdn.example.com/a` is `https://cdn.example.com/a`.
const VIA: &str = "/.via/";
/// Bounds what a server can make the proxy remember.
const MAX_REMEMBERED: usize = 1024;

/// Which servers are carried, besides the upstream.
pub(crate) enum Reach {
    Allowed(Vec<AllowRule>),
    /// Any that a manifest or a redirect has named.
    Named,
}

pub(crate) struct Routes {
    /// The upstream's scheme, host and port, such as `https://cdn.example.com` or `file://`.
    home: String,
    /// With no final slash.
    base_path: String,
    reach: Reach,
    /// The user's, and the logins in manifests, which a player would show to every host here.
    pub(super) credentials: Credentials,
    named: Mutex<HashSet<String>>,
    warnings: Mutex<HashSet<String>>,
}

/// Where a request is bound.
pub(crate) struct Target {
    pub(crate) url: Url,
    /// With the path as the player spelt it, which a signature may cover.
    pub(super) spelling: String,
}

impl Routes {
    pub(crate) fn new(upstream: &Url, reach: Reach, credentials: Credentials) -> Self {
        Self {
            home: server_of(upstream),
            base_path: upstream.path().trim_end_matches('/').into(),
            reach,
            credentials,
            named: Mutex::default(),
            warnings: Mutex::default(),
        }
    }

    /// What a request's path stands for, whether or not it is carried.
    pub(crate) fn target(&self, uri: &Uri) -> Option<Target> {
        // Anything but a path could change the host when it is appended.
        let asked = uri.path_and_query()?.as_str().strip_prefix('/')?;
        let spelling = match asked.strip_prefix(&VIA[1..]) {
            Some(rest) => {
                let address = Absolute::split(&rest.replacen('/', "://", 1))?;
                server_of(&address.server) + &address.rest
            }
            None => [&self.home, &self.base_path, "/", asked].concat(),
        };
        Some(Target { url: spelling.parse().ok()?, spelling })
    }

    pub(super) fn is_home(&self, url: &Url) -> bool {
        let server = self.home.strip_prefix(url.scheme()).and_then(|it| it.strip_prefix("://"));
        server == Some(&url[Position::BeforeHost..Position::AfterPort])
    }

    pub(super) fn carries(&self, url: &Url) -> bool {
        self.is_home(url)
            || match (&self.reach, url.host_str().zip(url.port_or_known_default())) {
                (_, None) => false,
                (Reach::Allowed(rules), Some((host, port))) => {
                    rules.iter().any(|rule| rule.permits(host, port))
                }
                (Reach::Named, _) => locked(&self.named).contains(&server_of(url)),
            }
    }

    /// Whether a server that a manifest or a redirect names is carried. If not, the user is told.
    pub(super) fn admit(&self, url: &Url) -> bool {
        if let (Reach::Named, Some(_)) = (&self.reach, url.host()) {
            remember(&self.named, server_of(url));
        }
        let is_carried = self.carries(url);
        if is_carried {
            self.credentials.take_login(&mut url.clone());
        } else {
            let server = host_and_port(url);
            self.warn(format!(
                "the stream names {server}, and what a player fetches there does not cross the link; add `--allow {server}`"
            ));
        }
        is_carried
    }

    /// The path on the proxy for `rest`, a path or the start of one, on the server of `url`.
    pub(super) fn path_of(&self, url: &Url, rest: &str) -> String {
        let below = rest.strip_prefix(&self.base_path).filter(|below| {
            self.is_home(url)
                && below.starts_with('/')
                && !below.starts_with("//")
                && !below.starts_with(VIA)
                // The player would resolve these against the shorter path.
                && (self.base_path.is_empty() || !below.contains("/../"))
        });
        below.map_or_else(
            || format!("{VIA}{}{rest}", server_of(url).replacen("://", "/", 1)),
            String::from,
        )
    }

    /// The path on the proxy for a cookie's path on the upstream.
    pub(super) fn cookie_path(&self, upstream: &Url, path: &str) -> String {
        if path_matches(&format!("{}/", self.base_path), path) {
            return "/".into();
        }
        self.path_of(upstream, path)
    }

    /// Says each thing once, however often a playlist is reloaded.
    pub(super) fn warn(&self, text: String) {
        if remember(&self.warnings, text.clone()) && !cfg!(any(test, feature = "fuzzing")) {
            output::warn(text);
        }
    }

    #[cfg(test)]
    pub(super) fn warnings(&self) -> Vec<String> {
        locked(&self.warnings).iter().cloned().collect()
    }
}

/// An HTTP address or the start of one, which may be a template and so is not parsed whole.
pub(super) struct Absolute {
    pub(super) server: Url,
    /// The path and query as they were written.
    pub(super) rest: String,
}

impl Absolute {
    pub(super) fn split(text: &str) -> Option<Self> {
        let (scheme, after) = text.split_once("://")?;
        let (authority, rest) = after.split_at(after.find(['/', '?', '#']).unwrap_or(after.len()));
        let server: Url = format!("{scheme}://{authority}/").parse().ok()?;
        let is_plain = server.path() == "/" && !authority.contains(['$', '{']);
        (is_plain && matches!(server.scheme(), "http" | "https"))
            .then(|| Self { server, rest: rest.into() })
    }
}

/// RFC 6265, section 5.1.4.
pub(super) fn path_matches(path: &str, cookie_path: &str) -> bool {
    path.strip_prefix(cookie_path)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('/') || cookie_path.ends_with('/'))
}

pub(super) fn server_of(url: &Url) -> String {
    [url.scheme(), "://", &url[Position::BeforeHost..Position::AfterPort]].concat()
}

pub(super) fn host_and_port(url: &Url) -> String {
    let port = url.port_or_known_default().unwrap_or_default();
    format!("{}:{port}", url.host_str().unwrap_or_default())
}

/// Whether it is new, and there was room.
fn remember(set: &Mutex<HashSet<String>>, item: String) -> bool {
    let mut set = locked(set);
    set.len() < MAX_REMEMBERED && set.insert(item)
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// For `http://up.test/videos`, with `*.cdn.test` allowed.
    pub(in crate::emulate::reverse) fn routes() -> Routes {
        let allowed = Reach::Allowed(vec!["*.cdn.test".parse().unwrap()]);
        Routes::new(&"http://up.test/videos/".parse().unwrap(), allowed, Credentials::default())
    }

    fn carried(routes: &Routes, path: &str) -> Option<String> {
        let target = routes.target(&path.parse().ok()?)?;
        routes.carries(&target.url).then_some(target.spelling)
    }

    #[test]
    fn a_path_reaches_the_upstream_or_an_allowed_host_and_nothing_else() {
        let routes = routes();
        for (path, address) in [
            ("/a%2f'b?c='", "http://up.test/videos/a%2f'b?c='"),
            ("//other.test/a", "http://up.test/videos//other.test/a"),
            ("/.via/http/UP.test:80/keys/1", "http://up.test/keys/1"),
            ("/.via/https/a.cdn.test/v?x", "https://a.cdn.test/v?x"),
        ] {
            assert_eq!(carried(&routes, path).as_deref(), Some(address));
        }
        for path in [
            "/.via/http/other.test/a",
            "/.via/https/up.test/a",
            "/.via/http/a.cdn.test@other.test/",
            "/.via/http/other.test\\.cdn.test/",
            "/.via/http/other.test?.cdn.test/",
            "/.via/file//etc/hosts",
            "*",
        ] {
            assert_eq!(carried(&routes, path), None, "{path}");
        }
    }

    #[test]
    fn a_real_players_site_reaches_only_servers_that_were_named() {
        let routes =
            Routes::new(&"file:///".parse().unwrap(), Reach::Named, Credentials::default());
        assert_eq!(carried(&routes, "/.via/http/cdn.test/a"), None);
        assert!(routes.admit(&"http://cdn.test/b".parse().unwrap()));
        assert_eq!(carried(&routes, "/.via/http/cdn.test/a").unwrap(), "http://cdn.test/a");
    }
}
