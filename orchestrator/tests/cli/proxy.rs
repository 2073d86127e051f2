//! The proxy alone.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;
use std::sync::Arc;

use rustix::process::Signal;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use crate::support::{Running, Sandbox, assert_mentions, exchange, finish, get};

const FAST: &str = "proxy --listen 127.0.0.1:0 --network 100Mbps --rtt 1ms";

/// Answers `count` HTTPS requests with a greeting. Its certificate is written to `ca.pem`.
#[allow(deprecated, reason = "the product uses ring too")]
fn https_server(sandbox: &Sandbox, count: usize) -> String {
    let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    sandbox.write("ca.pem", identity.cert.pem());
    let key = PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    let builder =
        ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let config =
        Arc::new(builder.with_single_cert(vec![identity.cert.der().clone()], key.into()).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for socket in listener.incoming().take(count) {
            let mut tls = StreamOwned::new(
                ServerConnection::new(Arc::clone(&config)).unwrap(),
                socket.unwrap(),
            );
            BufReader::new(&mut tls)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .for_each(drop);
            let _ = tls.write_all(
                b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\nConnection: close\r\n\r\nhello",
            );
        }
    });
    address
}

#[test]
fn an_https_upstream_is_reached_only_if_its_certificate_is_trusted() {
    let sandbox = Sandbox::new();
    let arguments = format!("{FAST} --upstream https://{}", https_server(&sandbox, 2));
    let mut trusting = sandbox.command(&arguments);
    trusting.env("SSL_CERT_FILE", sandbox.path("ca.pem"));
    assert!(get(&Running::start(trusting).next_address(), "/").ends_with("hello"));
    assert_mentions(&get(&sandbox.start(&arguments).next_address(), "/"), &["502", "certificate"]);
}

#[test]
fn it_injects_faults_serves_link_metrics_and_stops_at_ctrl_c() {
    let sandbox = Sandbox::new();
    let mut proxy = sandbox.start(&format!(
        "{FAST} --video bbb --fault status,status=418,path=/rung1/ --metrics 127.0.0.1:0"
    ));
    let (address, metrics) = (proxy.next_address(), proxy.next_address());
    assert_mentions(&get(&address, "/rung1/segment0.m4s"), &[" 418 "]);
    let body_bytes = get(&address, "/rung0/segment0.m4s").split_once("\r\n\r\n").unwrap().1.len();
    let scrape = get(&metrics, "/metrics");
    let has = |name: &str, value: usize| {
        scrape.lines().any(|line| line.starts_with(name) && line.ends_with(&format!(" {value}")))
    };
    assert!(
        has("testbed_link_sent_bytes_total", body_bytes)
            && has("testbed_link_capacity_bytes_per_second", 12_500_000),
        "{scrape}"
    );
    proxy.signal(Signal::INT);
    assert_eq!(proxy.wait().0, Some(130));
}

#[test]
fn it_is_never_an_open_proxy() {
    let sandbox = Sandbox::new();
    assert_mentions(&sandbox.run(FAST, 2).stderr, &["--upstream", "--allow"]);
    assert_mentions(&sandbox.run(&format!("{FAST} --allow '*'"), 2).stderr, &["is not a host"]);

    let mock = TcpListener::bind("127.0.0.1:0").unwrap();
    let target = mock.local_addr().unwrap();
    let mut reverse_only = sandbox.start(&format!("{FAST} --upstream http://{target}"));
    let request =
        format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\nConnection: close\r\n\r\n");
    assert_mentions(&exchange(&reverse_only.next_address(), &request), &["403", "--allow"]);
}

#[test]
#[ignore = "needs curl"]
fn curl_works_through_the_reverse_proxy_and_through_a_tunnel() {
    let sandbox = Sandbox::new();
    let server = https_server(&sandbox, 2);
    let mut command =
        sandbox.command(&format!("{FAST} --upstream https://{server} --allow {server}"));
    command.env("SSL_CERT_FILE", sandbox.path("ca.pem"));
    let mut proxy = Running::start(command);
    let address = proxy.next_address();
    for arguments in [
        format!("http://{address}/"),
        format!("--proxy {address} --cacert ca.pem https://{server}/"),
    ] {
        let mut curl = Command::new("curl");
        curl.args(["--silent", "--show-error", "--max-time", "30", "--noproxy", ""])
            .args(arguments.split(' '));
        curl.current_dir(sandbox.path(""));
        assert_eq!(finish(curl, 0).stdout, "hello");
    }
}
